// bbfem/mfem.hpp in the real MFEM, for test_cpp.py. It prints each check that fails.
#include <iostream>

#include <bbfem/mfem.hpp>

namespace {

using namespace mfem;

int failures = 0;

void expect(bool holds, const std::string& what, double figure = 0) {
  if (holds) return;
  ++failures;
  std::cout << what << ": " << figure << "\n";
}

double quadratic(const Vector& x) { return 1 + x(0) * x.Sum() - x(x.Size() - 1); }
double wave(const Vector& x) { return std::sin(3 * x(0) + 2 * x(x.Size() - 1)); }
double harmonic(const Vector& x) { return std::exp(2 * x(0)) * std::sin(2 * x(1)); }

Mesh box(Element::Type type, int n) {
  if (type == Element::SEGMENT) return Mesh::MakeCartesian1D(n);
  if (type == Element::TRIANGLE || type == Element::QUADRILATERAL)
    return Mesh::MakeCartesian2D(n, n, type, true);
  return Mesh::MakeCartesian3D(n, n, n, type);
}

Array<int> marker_of(const Mesh& mesh, int attribute) {
  Array<int> marker(mesh.bdr_attributes.Max());
  marker = attribute == 0 ? 1 : 0;
  if (attribute > 0) marker[attribute - 1] = 1;
  return marker;
}

double error_of(const GridFunction& u, double (*exact)(const Vector&)) {
  FunctionCoefficient f(exact);
  return u.ComputeL2Error(f);
}

/// A polynomial comes back, also from the true dofs alone, and each boundary writes just its own.
void check_polynomial(FiniteElementSpace& space, const std::string& name) {
  FunctionCoefficient f(quadratic);
  GridFunction u(&space), part(&space);
  u = 77;
  bbfem::Interpolate(u, f);
  expect(error_of(u, quadratic) < 1e-12, name, error_of(u, quadratic));
  Vector all, some;
  u.GetTrueDofs(all);
  part.SetFromTrueDofs(all);
  expect(error_of(part, quadratic) < 1e-11, name + ", true dofs", error_of(part, quadratic));
  for (const int attribute : space.GetMesh()->bdr_attributes) {
    part = 77;
    bbfem::InterpolateBoundary(part, f, marker_of(*space.GetMesh(), attribute));
    part.GetTrueDofs(some);
    Array<int> written, essential;
    for (int i = 0; i < some.Size(); ++i) {
      if (some(i) != 77) written.Append(i);
      expect(some(i) == 77 || std::abs(some(i) - all(i)) < 1e-11, name + ", a boundary's value",
             some(i));
    }
    space.GetEssentialTrueDofs(marker_of(*space.GetMesh(), attribute), essential);
    expect(space.IsDGSpace() ? written.Size() > 0 : written == essential,
           name + ", a boundary's dofs", written.Size() - essential.Size());
  }
}

void check_shape(Element::Type type) {
  const std::string name = "type " + std::to_string(type);
  Mesh mesh = box(type, 2);
  const int dim = mesh.Dimension(), degree = type == Element::WEDGE ? 3 : 5;
  H1_FECollection h1(degree, dim, BasisType::Positive), low(2, dim, BasisType::Positive);
  L2_FECollection l2(4, dim, BasisType::Positive), constants(0, dim, BasisType::Positive);
  FiniteElementSpace continuous(&mesh, &h1), broken(&mesh, &l2), means(&mesh, &constants);
  check_polynomial(continuous, name);
  check_polynomial(broken, name + ", L2");
  GridFunction mean(&means);
  bbfem::Interpolate(mean, ConstantCoefficient(2));
  bbfem::InterpolateBoundary(mean, ConstantCoefficient(3), marker_of(mesh, 1));
  expect(mean.Min() == 2 && mean.Max() == 3, name + ", degree 0");

  Mesh bent(mesh);
  bent.SetCurvature(2);
  bent.Transform([](const Vector& x, Vector& y) {
    y = x;
    y(0) += 0.2 * x.Sum() * x(0);
  });
  VectorFunctionCoefficient place(dim, [](const Vector& x, Vector& y) { y = x; });
  for (const auto ordering : {Ordering::byNODES, Ordering::byVDIM}) {
    FiniteElementSpace vectors(&bent, &h1, dim, ordering);
    GridFunction u(&vectors);
    bbfem::Interpolate(u, place);
    bbfem::InterpolateBoundary(u, place, marker_of(bent, 0));
    expect(u.ComputeL2Error(place) < 1e-13, name + ", curved", u.ComputeL2Error(place));
  }

  mesh.EnsureNCMesh(true);
  for (const int cell : {0, 1}) mesh.GeneralRefinement(Array<int>({cell}));
  FiniteElementSpace hanging(&mesh, &h1), varied(&mesh, &low);
  check_polynomial(hanging, name + ", hanging nodes");
  if (dim == 1 || type == Element::WEDGE) return;  // MFEM has no such spaces
  for (int cell = 0; cell < mesh.GetNE(); ++cell)
    varied.SetElementOrder(cell, 2 + (cell * cell + 2) % 3 + cell % 2);
  varied.Update(false);
  check_polynomial(varied, name + ", several degrees");

  mesh.SetAttribute(0, 2);
  H1_FECollection cubic(3, dim, BasisType::Positive);
  FiniteElementSpace higher(&mesh, &cubic);
  higher.SetElementOrder(mesh.GetNE() - 2, 4);
  higher.Update(false);
  check_polynomial(higher, name + ", several degrees and attributes");
  GridFunction from(&varied), to(&higher);
  bbfem::Interpolate(from, FunctionCoefficient(quadratic));
  bbfem::Interpolate(to, GridFunctionCoefficient(&from));
  expect(error_of(to, quadratic) < 1e-12, name + ", from another space", error_of(to, quadratic));
}

double laplace_error(Element::Type type, int degree, int n) {
  Mesh mesh = box(type, 2);
  mesh.EnsureNCMesh(true);
  mesh.GeneralRefinement(Array<int>({0}));
  for (int k = 0; k < n; ++k) mesh.UniformRefinement();
  H1_FECollection h1(degree, 2, BasisType::Positive);
  FiniteElementSpace space(&mesh, &h1);
  GridFunction u(&space);
  u = 0;
  bbfem::InterpolateBoundary(u, FunctionCoefficient(harmonic), marker_of(mesh, 0));
  BilinearForm a(&space);
  a.AddDomainIntegrator(new DiffusionIntegrator);
  a.Assemble();
  Vector load(u.Size()), x, b;
  load = 0.0;
  Array<int> essential;
  space.GetBoundaryTrueDofs(essential);
  SparseMatrix matrix;
  a.FormLinearSystem(essential, u, load, matrix, x, b);
  GSSmoother smoother(matrix);
  PCG(matrix, smoother, b, x, -1, 5000, 1e-28, 0);
  a.RecoverFEMSolution(x, load, u);
  return error_of(u, harmonic);
}

template <class Call>
void expect_refusal(const std::string& cause, Call call) {
  try {
    call();
    expect(false, "no error for " + cause);
  } catch (const std::exception& error) {
    expect(std::string(error.what()).find(cause) != std::string::npos, error.what());
  }
}

void check_refusals() {
  Mesh mesh = box(Element::TRIANGLE, 2), prisms = box(Element::WEDGE, 2),
       pyramids = box(Element::PYRAMID, 1);
  H1_FECollection nodal(3, 2), positive(3, 2, BasisType::Positive),
      solid(4, 3, BasisType::Positive);
  FiniteElementSpace a(&mesh, &nodal), b(&mesh, &positive), c(&prisms, &solid),
      d(&pyramids, &solid);
  GridFunction on_nodal(&a), u(&b), on_prisms(&c), on_pyramids(&d);
  ConstantCoefficient one(1);
  expect_refusal("not in the Bernstein basis", [&] { bbfem::Interpolate(on_nodal, one); });
  expect_refusal("not continuous", [&] { bbfem::Interpolate(on_prisms, one); });
  expect_refusal("pyramids", [&] { bbfem::Interpolate(on_pyramids, one); });
  expect_refusal("2 components", [&] {
    bbfem::Interpolate(u, VectorConstantCoefficient(Vector({1.0, 2.0})));
  });
  expect_refusal("marker", [&] { bbfem::InterpolateBoundary(u, one, Array<int>({1})); });
  expect_refusal("not finite", [&] {
    bbfem::Interpolate(u, FunctionCoefficient([](const Vector& x) { return 1 / x(0); }));
  });
  mesh.UniformRefinement();
  expect_refusal("call Update", [&] { bbfem::Interpolate(u, one); });
}

void check_special_cases() {
  Mesh square = box(Element::QUADRILATERAL, 3);
  Mesh torus = Mesh::MakePeriodic(square, square.CreatePeriodicVertexMapping({Vector({1.0, 0.0})}));
  H1_FECollection h1(12, 2, BasisType::Positive);
  FiniteElementSpace periodic(&torus, &h1), plain(&square, &h1);
  GridFunction u(&periodic), v(&plain);
  const auto periodic_wave = [](const Vector& x) { return std::sin(2 * M_PI * x(0)) + x(1); };
  bbfem::Interpolate(u, FunctionCoefficient(periodic_wave));
  expect(error_of(u, periodic_wave) < 1e-11, "periodic", error_of(u, periodic_wave));

  v = 0;  // a jump between attributes does not ring
  bbfem::InterpolateBoundary(v, PWConstCoefficient(Vector({0.0, 0.0, 1.0, 0.0})),
                             marker_of(square, 0));
  expect(v.Min() == 0 && v.Max() == 1, "a lid", v.Min());
  bbfem::Interpolate(v, FunctionCoefficient(wave));
  GridFunctionCoefficient itself(&v);
  bbfem::Interpolate(v, SumCoefficient(itself, itself, 2, -1));
  expect(error_of(v, wave) < 1e-13, "data that depend on u", error_of(v, wave));

  Mesh layer = Mesh::MakeCartesian3D(2, 2, 1, Element::WEDGE);  // no base meets another cell
  H1_FECollection solid(5, 3, BasisType::Positive);
  FiniteElementSpace on_prisms(&layer, &solid);
  check_polynomial(on_prisms, "a layer of prisms");
}

}  // namespace

int main() {
  set_error_action(MFEM_ERROR_THROW);
  for (const auto type : {Element::SEGMENT, Element::TRIANGLE, Element::QUADRILATERAL,
                          Element::TETRAHEDRON, Element::HEXAHEDRON, Element::WEDGE})
    check_shape(type);
  for (const auto type : {Element::TRIANGLE, Element::QUADRILATERAL}) {
    for (const int degree : {2, 3, 4}) {
      const double order =
          std::log2(laplace_error(type, degree, 1) / laplace_error(type, degree, 2));
      expect(std::abs(order - degree - 1) < 0.2, "the order of Laplace's equation", order);
      std::cerr << "order " << order << "\n";
    }
  }
  check_refusals();
  check_special_cases();
  return failures == 0 ? 0 : 1;
}
