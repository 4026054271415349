// bbfem/dealii.hpp in the real deal.II, for test_cpp.py. It prints each check that fails. With an
// argument it prints FE_Bernstein's basis functions of degree 4 at (0.1, 0.3, 0.8) instead.
#include <iostream>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/numerics/matrix_tools.h>
#include <deal.II/numerics/vector_tools.h>

#include <bbfem/dealii.hpp>

namespace {

using namespace dealii;

int failures = 0;

void expect(bool holds, const std::string& what, double figure = 0) {
  if (holds) return;
  ++failures;
  std::cout << what << ": " << figure << "\n";
}

/// Component k is a polynomial of degree 2, or else harmonic.
template <int dim>
struct Data : Function<dim> {
  explicit Data(unsigned components, bool is_harmonic = false)
      : Function<dim>(components), is_harmonic(is_harmonic) {}
  double value(const Point<dim>& x, unsigned k) const override {
    return is_harmonic ? std::exp(2 * x[0]) * std::sin(2 * x[dim - 1])
                       : k + 1 + x[0] * x[dim / 2] + x.square();
  }
  bool is_harmonic;
};

template <int dim>
double error_of(const Mapping<dim>& mapping, const DoFHandler<dim>& dofs, const Vector<double>& u,
                const Function<dim>& f) {
  Vector<double> by_cell;
  VectorTools::integrate_difference(mapping, dofs, u, f, by_cell,
                                    QGauss<dim>(dofs.get_fe().degree + 2), VectorTools::L2_norm);
  return by_cell.l2_norm();
}

template <int dim>
void with_hanging_nodes(Triangulation<dim>& mesh, bool colorize) {
  GridGenerator::subdivided_hyper_cube(mesh, 2, 0, 1, colorize);
  mesh.begin_active()->set_refine_flag();
  mesh.execute_coarsening_and_refinement();
}

template <int dim>
void check_polynomial(const FiniteElement<dim>& fe) {
  Triangulation<dim> mesh;
  with_hanging_nodes(mesh, true);
  DoFHandler<dim> dofs(mesh);
  dofs.distribute_dofs(fe);
  const MappingQ<dim> mapping(1);
  const Data<dim> f(fe.n_components());
  Vector<double> u(dofs.n_dofs());
  bbfem::interpolate(mapping, dofs, f, u);
  expect(error_of(mapping, dofs, u, f) < 1e-13, fe.get_name(), error_of(mapping, dofs, u, f));
  AffineConstraints<double> hanging;
  DoFTools::make_hanging_node_constraints(dofs, hanging);
  AffineConstraints<double> own(hanging);
  own.close();
  Vector<double> spoilt(u);
  own.distribute(spoilt);
  expect(dim == 1 || error_of(mapping, dofs, spoilt, f) > 1e-4,
         "deal.II's own constraints are right");
  bbfem::correct_hanging_node_constraints(dofs, hanging);
  hanging.close();
  hanging.distribute(u);
  expect(error_of(mapping, dofs, u, f) < 1e-11, fe.get_name() + ", hanging nodes",
         error_of(mapping, dofs, u, f));
  for (types::boundary_id id = 0; id < 2 * dim; ++id) {
    ComponentMask mask(fe.n_components(), true);
    mask.set(0, fe.n_components() == 1 || id > 0);
    std::map<types::global_dof_index, double> values;
    bbfem::interpolate_boundary_values(mapping, dofs, id, f, values, mask);
    const IndexSet wanted = DoFTools::extract_boundary_dofs(dofs, mask, {id});
    expect(values.size() == wanted.n_elements(), fe.get_name() + ", a boundary's dofs");
    for (const auto& [dof, c] : values)
      expect(wanted.is_element(dof) && std::abs(c - u[dof]) < 1e-10,
             fe.get_name() + ", a boundary's value", c);
  }
}

template <int dim>
double laplace_error(int degree, int refinements) {
  Triangulation<dim> mesh;
  with_hanging_nodes(mesh, false);
  mesh.refine_global(refinements);
  DoFHandler<dim> dofs(mesh);
  dofs.distribute_dofs(FE_Bernstein<dim>(degree));
  const MappingQ<dim> mapping(1);
  const Data<dim> f(1, true);
  AffineConstraints<double> constraints;
  DoFTools::make_hanging_node_constraints(dofs, constraints);
  bbfem::interpolate_boundary_values(mapping, dofs, 0, f, constraints);
  constraints.close();
  DynamicSparsityPattern couplings(dofs.n_dofs());
  DoFTools::make_sparsity_pattern(dofs, couplings, constraints);
  SparsityPattern pattern;
  pattern.copy_from(couplings);
  SparseMatrix<double> matrix(pattern);
  MatrixCreator::create_laplace_matrix(mapping, dofs, QGauss<dim>(degree + 1), matrix);
  Vector<double> u(dofs.n_dofs());
  constraints.condense(matrix, u);
  SparseDirectUMFPACK().solve(matrix, u);
  constraints.distribute(u);
  return error_of(mapping, dofs, u, f);
}

template <int dim>
double ball_error(const FiniteElement<dim>& fe, const Function<dim>& f) {
  Triangulation<dim> mesh;
  GridGenerator::hyper_ball(mesh);
  mesh.begin_active()->set_refine_flag();
  mesh.execute_coarsening_and_refinement();
  DoFHandler<dim> dofs(mesh);
  dofs.distribute_dofs(fe);
  const MappingQ<dim> mapping(dim == 2 ? 3 : 1);
  Vector<double> u(dofs.n_dofs());
  bbfem::interpolate(mapping, dofs, f, u);
  AffineConstraints<double> hanging;
  DoFTools::make_hanging_node_constraints(dofs, hanging);
  bbfem::correct_hanging_node_constraints(dofs, hanging);
  hanging.close();
  hanging.distribute(u);
  return error_of(mapping, dofs, u, f);
}

template <int dim>
void expect_refusal(const std::string& cause, const FiniteElement<dim>& fe, unsigned components) {
  try {
    expect(false, "no error for " + cause, ball_error(fe, Data<dim>(components)));
  } catch (const std::exception& error) {
    expect(std::string(error.what()).find(cause) != std::string::npos, error.what());
  }
}

/// Why turned faces are refused: how far a basis function's two sides are apart on `hyper_ball`.
double largest_jump(int degree) {
  Triangulation<3> mesh;
  GridGenerator::hyper_ball(mesh);
  DoFHandler<3> dofs(mesh);
  dofs.distribute_dofs(FE_Bernstein<3>(degree));
  Vector<double> u(dofs.n_dofs());
  for (unsigned i = 0; i < u.size(); ++i) u[i] = std::sin(i * i);
  FEFaceValues<3> here(dofs.get_fe(), QGauss<2>(2), update_values),
      there(dofs.get_fe(), QGauss<2>(2), update_values);
  std::vector<double> a(4), b(4);
  double jump = 0;
  for (const auto& cell : dofs.active_cell_iterators()) {
    for (const unsigned face : cell->face_indices()) {
      if (cell->at_boundary(face)) continue;
      here.reinit(cell, face);
      there.reinit(cell->neighbor(face), cell->neighbor_of_neighbor(face));
      here.get_function_values(u, a);
      there.get_function_values(u, b);
      for (int k = 0; k < 4; ++k) jump = std::max(jump, std::abs(a[k] - b[k]));
    }
  }
  return jump;
}

/// deal.II's own basis loses digits there, so only the weights are looked at.
void check_high_degree() {
  Triangulation<2> mesh;
  with_hanging_nodes(mesh, false);
  DoFHandler<2> dofs(mesh);
  dofs.distribute_dofs(FE_Bernstein<2>(22));
  AffineConstraints<double> hanging;
  DoFTools::make_hanging_node_constraints(dofs, hanging);
  bbfem::correct_hanging_node_constraints(dofs, hanging);
  for (const auto& line : hanging.get_lines()) {
    double sum = 0;
    for (const auto& entry : line.entries) sum += entry.second;
    expect(std::abs(sum - 1) < 1e-15, "the weights of a hanging dof", sum - 1);
  }
}

template <int dim>
void check_dimension() {
  for (const int degree : {2, 4}) check_polynomial(FE_Bernstein<dim>(degree));
  check_polynomial(
      FESystem<dim>(FESystem<dim>(FE_Bernstein<dim>(3), 2), 1, FE_Bernstein<dim>(2), 1));
}

template <int dim>
void print_basis() {
  const FE_Bernstein<dim> fe(4);
  Point<dim> x;
  for (int k = 0; k < dim; ++k) x[k] = std::vector{0.1, 0.3, 0.8}[k];
  for (unsigned i = 0; i < fe.n_dofs_per_cell(); ++i) std::printf("%.17g ", fe.shape_value(i, x));
  std::printf("\n");
}

}  // namespace

int main(int count, char** /*words*/) {
  if (count > 1) {
    print_basis<1>();
    print_basis<2>();
    print_basis<3>();
    return 0;
  }
  check_dimension<1>();
  check_dimension<2>();
  check_dimension<3>();
  check_high_degree();
  for (const int degree : {2, 3, 4}) {
    const double order = std::log2(laplace_error<2>(degree, 1) / laplace_error<2>(degree, 2));
    expect(std::abs(order - degree - 1) < 0.2, "the order of Laplace's equation", order);
    std::cerr << "order " << order << "\n";
  }
  expect(ball_error(FE_Bernstein<2>(6), Data<2>(1)) < 1e-12, "curved cells");
  expect(ball_error(FE_Bernstein<3>(2), Data<3>(1)) < 1e-12, "turned faces at degree 2");
  expect(largest_jump(2) < 1e-13 && largest_jump(3) > 0.01, "deal.II's own fault", largest_jump(3));
  std::cerr << "jump " << largest_jump(3) << "\n";
  expect_refusal("turned", FE_Bernstein<3>(3), 1);
  expect_refusal("FE_Q", FE_Q<2>(2), 1);
  expect_refusal("components", FE_Bernstein<2>(2), 2);
  return failures == 0 ? 0 : 1;
}
