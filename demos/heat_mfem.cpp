// The heat equation u_t = Δu on the unit square, in MFEM's positive basis of degree 4. The solution
// u = exp(x + y + 2t) gives the initial data and the moving boundary data. The mesh has hanging
// nodes, and is refined as the run goes on. With bbfem each refinement divides the error by 32;
// with MFEM's own ProjectCoefficient and ProjectBdrCoefficient, by 4.
#include <cstdio>

#include <bbfem/mfem.hpp>

using namespace mfem;

constexpr int steps_per_mesh = 50;
constexpr double dt = 0.002;
/// Crank–Nicolson's own rate for this solution. With it in the data, the error is that of space.
const double rate = std::log((1 + dt) / (1 - dt)) / dt;

std::vector<double> errors(bool with_bbfem) {
  Mesh mesh = Mesh::MakeCartesian2D(2, 2, Element::QUADRILATERAL, true);
  mesh.GeneralRefinement(Array<int>({0}), 1);
  H1_FECollection bernstein(4, 2, BasisType::Positive);
  FiniteElementSpace space(&mesh, &bernstein);
  FunctionCoefficient exact([](const Vector& x, double t) { return std::exp(x.Sum() + rate * t); });
  Array<int> everywhere({1, 1, 1, 1}), essential;
  GridFunction u(&space);
  with_bbfem ? bbfem::Interpolate(u, exact) : u.ProjectCoefficient(exact);

  std::vector<double> found;
  ConstantCoefficient ahead(dt / 2), behind(-dt / 2);
  for (int level = 0; level < 3; ++level) {
    BilinearForm left(&space), right(&space);
    for (BilinearForm* form : {&left, &right}) {
      form->AddDomainIntegrator(new MassIntegrator);
      form->AddDomainIntegrator(new DiffusionIntegrator(form == &left ? ahead : behind));
      form->Assemble();
    }
    right.Finalize();
    space.GetEssentialTrueDofs(everywhere, essential);
    for (int step = 0; step < steps_per_mesh; ++step) {
      Vector load(u.Size()), x, b;
      right.Mult(u, load);
      exact.SetTime(exact.GetTime() + dt);
      with_bbfem ? bbfem::InterpolateBoundary(u, exact, everywhere)
                 : u.ProjectBdrCoefficient(exact, everywhere);
      SparseMatrix matrix;
      left.FormLinearSystem(essential, u, load, matrix, x, b, 1);
      GSSmoother smoother(matrix);
      PCG(matrix, smoother, b, x, -1, 2000, 1e-24, 0);
      left.RecoverFEMSolution(x, load, u);
    }
    found.push_back(u.ComputeL2Error(exact));
    mesh.UniformRefinement();
    space.Update();
    u.Update();
  }
  return found;
}

int main() {
  const std::vector<double> ours = errors(true), theirs = errors(false);
  for (int level = 0; level < 3; ++level) {
    std::printf("t = %.1f, refined %d times: L2 error %.1e with bbfem, %.1e with MFEM's own\n",
                (level + 1) * steps_per_mesh * dt, level, ours[level], theirs[level]);
  }
}
