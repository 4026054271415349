// bbfem::Interpolate beside MFEM's accurate route: ProjectCoefficient on a nodal space, and then
// ProjectGridFunction. Both spaces exist beforehand. tests/cpp/CMakeLists.txt builds it.
#include <chrono>
#include <cstdio>

#include <bbfem/mfem.hpp>

using namespace mfem;

template <class Job>
double milliseconds(Job job) {
  const auto start = std::chrono::steady_clock::now();
  job();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start)
      .count();
}

void compare(const char* name, Element::Type type, int dim, int degree) {
  const int n = std::lround(std::pow(150000, 1.0 / dim) / degree);
  Mesh mesh = dim == 1   ? Mesh::MakeCartesian1D(n)
              : dim == 2 ? Mesh::MakeCartesian2D(n, n, type, true)
                         : Mesh::MakeCartesian3D(n, n, n, type);
  H1_FECollection positive(degree, dim, BasisType::Positive), lobatto(degree, dim);
  FiniteElementSpace space(&mesh, &positive), nodal_space(&mesh, &lobatto);
  GridFunction ours(&space), theirs(&space), nodal(&nodal_space);
  FunctionCoefficient f([](const Vector& x) { return std::sin(3 * x(0) + 2 * x(x.Size() - 1)); });
  double our_time = INFINITY, their_time = INFINITY;
  for (int turn = 0; turn < 5; ++turn) {
    our_time = std::min(our_time, milliseconds([&] { bbfem::Interpolate(ours, f); }));
    their_time = std::min(their_time, milliseconds([&] {
                            nodal.ProjectCoefficient(f);
                            theirs.ProjectGridFunction(nodal);
                          }));
  }
  std::printf("| %s, %d | %d | %.0f | %.1f | %.0e | %.0e |\n", name, degree, space.GetNDofs(),
              our_time, their_time / our_time, ours.ComputeL2Error(f), theirs.ComputeL2Error(f));
}

int main() {
  std::printf("Preparing tetrahedra of degree 12 takes %.0f ms.\n\n",
              milliseconds([] { return bbfem::Interpolator(bbfem::Shape::tetrahedron, 12); }));
  std::printf("| cells, degree | dofs | ms | MFEM's time / ours | our L2 error | MFEM's |\n");
  std::printf("| --- | --- | --- | --- | --- | --- |\n");
  for (const int degree : {2, 4, 12}) compare("intervals", Element::SEGMENT, 1, degree);
  for (const int degree : {2, 4, 8, 12}) compare("triangles", Element::TRIANGLE, 2, degree);
  for (const int degree : {2, 4, 12}) compare("quadrilaterals", Element::QUADRILATERAL, 2, degree);
  for (const int degree : {2, 4, 8, 12}) compare("tetrahedra", Element::TETRAHEDRON, 3, degree);
  for (const int degree : {2, 4, 8}) compare("hexahedra", Element::HEXAHEDRON, 3, degree);
  compare("prisms", Element::WEDGE, 3, 3);
}
