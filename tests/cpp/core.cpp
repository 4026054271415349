// The core alone, for test_cpp.py. `core SHAPE DEGREE` prints the nodes, reads values at them, and
// prints their control points. Without arguments it checks threads and bad input.
#include <cstdio>
#include <future>
#include <iostream>
#include <limits>

#include <bbfem/interpolator.hpp>

namespace {

template <class Call>
bool is_refused(Call call) {
  try {
    call();
  } catch (const std::logic_error&) {
    return true;
  }
  return false;
}

/// The control points of x are α_1 / n, in whatever order the basis is listed.
bool finds_x(bbfem::Shape shape, int degree) {
  std::vector<bbfem::MultiIndex> indices = bbfem::Interpolator(shape, degree).indices();
  std::rotate(indices.begin(), indices.begin() + 1, indices.end());
  const bbfem::Interpolator interpolator(shape, degree, indices);
  std::vector<double> values;
  for (const auto& node : interpolator.nodes()) values.insert(values.end(), {node[0], 0.1});
  values = interpolator.control_points(values);
  for (int i = 0; i < interpolator.size(); ++i) {
    if (std::abs(values[2 * i] * degree - indices[i][1]) > 1e-10 || values[2 * i + 1] != 0.1)
      return false;
  }
  return true;
}

bool passes_checks() {
  using bbfem::Interpolator, bbfem::Shape;
  std::vector<std::future<bool>> threads;
  threads.reserve(36);
  for (int k = 0; k < 36; ++k)
    threads.push_back(
        std::async(std::launch::async, finds_x, static_cast<Shape>(1 + k % 6), 4 + k / 12));
  const Interpolator line(Shape::interval, 1);
  return std::all_of(threads.begin(), threads.end(), [](auto& thread) { return thread.get(); }) &&
         Interpolator(Shape::vertex, 3).control_points({2})[0] == 2 &&
         is_refused([] { return Interpolator(Shape::tetrahedron, 21); }) &&
         is_refused([] { return Interpolator(Shape::triangle, -1); }) && is_refused([] {
           return Interpolator(Shape::interval, 1, {{1, 0}, {1, 0}});
         }) &&
         is_refused([&] {
           return line.control_points({1, 2, 3});
         }) &&
         is_refused([&] {
           return line.control_points({1, std::numeric_limits<double>::infinity()});
         });
}

}  // namespace

int main(int count, char** words) {
  if (count < 3) return passes_checks() ? 0 : 1;
  const bbfem::Interpolator interpolator(static_cast<bbfem::Shape>(std::stoi(words[1])),
                                         std::stoi(words[2]));
  for (const auto& node : interpolator.nodes()) {
    for (const double x : node) std::printf("%.17g ", x);
  }
  std::printf("\n");
  std::vector<double> values;
  for (double value = 0; std::cin >> value;) values.push_back(value);
  for (const double c : interpolator.control_points(values)) std::printf("%.17g ", c);
}
