// The heat equation u_t = Δu on the unit square, with deal.II's FE_Bernstein of degree 4. The
// solution u = exp(x + y + 2t) gives the initial data and the moving boundary data. The mesh has
// hanging nodes, and is refined as the run goes on. deal.II cannot interpolate into this element,
// so its own way is to project. That would do, but its constraints at hanging nodes spoil the
// order. With bbfem each refinement divides the error by about 32.
#include <cstdio>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/numerics/fe_field_function.h>
#include <deal.II/numerics/matrix_tools.h>
#include <deal.II/numerics/vector_tools.h>

#include <bbfem/dealii.hpp>

using namespace dealii;

constexpr int steps_per_mesh = 50;
constexpr double dt = 0.002;

struct Exact : Function<2> {
  /// Crank–Nicolson's own rate for this solution. With it in the data, the error is that of space.
  const double rate = std::log((1 + dt) / (1 - dt)) / dt;
  double value(const Point<2>& x, unsigned /*component*/) const override {
    return std::exp(x[0] + x[1] + rate * get_time());
  }
};

/// A mesh and a solution on it.
struct Level {
  Level(int refinements, bool with_bbfem) {
    GridGenerator::subdivided_hyper_cube(mesh, 2);
    mesh.begin_active()->set_refine_flag();
    mesh.execute_coarsening_and_refinement();
    mesh.refine_global(refinements);
    dofs.distribute_dofs(FE_Bernstein<2>(4));
    DoFTools::make_hanging_node_constraints(dofs, hanging);
    if (with_bbfem) bbfem::correct_hanging_node_constraints(dofs, hanging);
    hanging.close();
    u.reinit(dofs.n_dofs());
  }
  Triangulation<2> mesh;
  DoFHandler<2> dofs{mesh};
  AffineConstraints<double> hanging;
  Vector<double> u;
};

void run(bool with_bbfem) {
  const MappingQ<2> mapping(1);
  const QGauss<2> rule(6);
  Exact exact;
  std::unique_ptr<Level> old;
  for (int refinements = 0; refinements < 3; ++refinements) {
    auto level = std::make_unique<Level>(refinements, with_bbfem);
    auto& [mesh, dofs, hanging, u] = *level;
    const auto start_from = [&, &dofs = dofs, &hanging = hanging, &u = u](const Function<2>& f) {
      with_bbfem ? bbfem::interpolate(mapping, dofs, f, u)
                 : VectorTools::project(mapping, dofs, hanging, rule, f, u);
      hanging.distribute(u);
    };
    old ? start_from(Functions::FEFieldFunction<2>(old->dofs, old->u)) : start_from(exact);

    DynamicSparsityPattern couplings(dofs.n_dofs());
    DoFTools::make_sparsity_pattern(dofs, couplings, hanging);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> mass(pattern), laplace(pattern), matrix(pattern);
    MatrixCreator::create_mass_matrix(mapping, dofs, rule, mass);
    MatrixCreator::create_laplace_matrix(mapping, dofs, rule, laplace);
    for (int step = 0; step < steps_per_mesh; ++step) {
      exact.advance_time(dt);
      AffineConstraints<double> constraints;
      DoFTools::make_hanging_node_constraints(dofs, constraints);
      if (with_bbfem) {
        bbfem::interpolate_boundary_values(mapping, dofs, 0, exact, constraints);
      } else {
        VectorTools::project_boundary_values(mapping, dofs, {{0, &exact}}, QGauss<1>(6),
                                             constraints);
      }
      constraints.close();
      Vector<double> load(u.size());
      matrix.copy_from(mass).add(-dt / 2, laplace);
      matrix.vmult(load, u);
      matrix.add(dt, laplace);
      constraints.condense(matrix, load);
      SparseDirectUMFPACK().solve(matrix, u = load);
      constraints.distribute(u);
    }
    Vector<double> by_cell;
    VectorTools::integrate_difference(mapping, dofs, u, exact, by_cell, rule, VectorTools::L2_norm);
    std::printf("t = %.1f, refined %d times: L2 error %.1e with %s\n", exact.get_time(),
                refinements, by_cell.l2_norm(), with_bbfem ? "bbfem" : "deal.II's own");
    old = std::move(level);
  }
}

int main() {
  run(true);
  run(false);
}
