// Interpolation into deal.II's FE_Bernstein, which has no support points for VectorTools to use.
#ifndef BBFEM_DEALII_HPP
#define BBFEM_DEALII_HPP

#include <deal.II/base/function.h>
#include <deal.II/base/geometry_info.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/component_mask.h>
#include <deal.II/fe/fe_bernstein.h>
#include <deal.II/fe/fe_nothing.h>
#include <deal.II/fe/fe_tools.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/vector.h>

#include "interpolator.hpp"

namespace bbfem {
namespace detail {

/// Stands for a cell itself among the numbers of its faces.
inline constexpr int whole_cell = -1;

template <int dim, int spacedim>
bool is_bernstein(const dealii::FiniteElement<dim, spacedim>& fe) {
  return dynamic_cast<const dealii::FE_Bernstein<dim, spacedim>*>(&fe) != nullptr;
}

/// One component of an element, on a cell or one of its faces.
template <int dim, int spacedim>
struct DealiiElement {
  DealiiElement(const dealii::Mapping<dim, spacedim>& mapping,
                const dealii::FiniteElement<dim, spacedim>& fe, unsigned component, int face)
      : degree(degree_of(fe.get_sub_fe(component, 1))),
        interpolator(boxes[face == whole_cell ? dim : dim - 1], degree) {
    const auto hierarchic = dealii::FETools::lexicographic_to_hierarchic_numbering<dim>(degree);
    std::vector<dealii::Point<dim>> nodes(interpolator.size());
    for (int i = 0; i < interpolator.size(); ++i) {
      int lexicographic = 0;
      for (int axis = 0, along = 0, stride = 1; axis < dim; ++axis, stride *= degree + 1) {
        const bool is_across = face != whole_cell && axis == face / 2;
        nodes[i][axis] = is_across ? face % 2 : interpolator.nodes()[i][along];
        lexicographic +=
            stride * (is_across ? face % 2 * degree : interpolator.indices()[i][2 * along++ + 1]);
      }
      dofs.push_back(fe.component_to_system_index(component, hierarchic[lexicographic]));
    }
    mapped = std::make_unique<dealii::FEValues<dim, spacedim>>(
        mapping, nothing, dealii::Quadrature<dim>(nodes), dealii::update_quadrature_points);
  }

  static int degree_of(const dealii::FiniteElement<dim, spacedim>& fe) {
    AssertThrow(
        is_bernstein(fe),
        dealii::ExcMessage("bbfem: " + fe.get_name() +
                           " is not in the Bernstein basis; use FE_Bernstein, or mask it out"));
    return fe.degree;
  }

  static constexpr std::array<Shape, 4> boxes = {
      {Shape::vertex, Shape::interval, Shape::quadrilateral, Shape::hexahedron}};
  int degree;
  Interpolator interpolator;
  /// The cell's own number for the dof at each node.
  std::vector<unsigned> dofs;
  dealii::FE_Nothing<dim, spacedim> nothing;
  std::unique_ptr<dealii::FEValues<dim, spacedim>> mapped;
};

/// FE_Bernstein does not reorder its dofs on a line or a face that a cell sees turned. From degree
/// 3 there are several, and the space is then not continuous.
template <int dim, int spacedim>
void check_orientations(const dealii::DoFHandler<dim, spacedim>& dof_handler) {
  using Reference = dealii::GeometryInfo<dim>;
  if constexpr (dim > 1) {
    for (const auto& cell : dof_handler.active_cell_iterators()) {
      bool is_turned = false;
      for (const unsigned line : cell->line_indices()) {
        is_turned |= cell->line(line)->vertex_index(0) !=
                     cell->vertex_index(Reference::line_to_cell_vertices(line, 0));
      }
      for (const unsigned face : cell->face_indices()) {
        for (const unsigned k : {0U, 1U}) {
          is_turned |= !cell->at_boundary(face) &&
                       cell->face(face)->vertex_index(k) !=
                           cell->vertex_index(Reference::face_to_cell_vertices(face, k));
        }
      }
      AssertThrow(!is_turned,
                  dealii::ExcMessage("bbfem: this mesh has faces or lines in a turned orientation, "
                                     "across which FE_Bernstein is not continuous from degree 3; "
                                     "use degree 2, or a mesh without them"));
    }
  }
}

/// Calls `set(dof, control point)` on each face, or `whole_cell`, that `is_wanted(cell, face)`.
template <int dim, int spacedim, class Number, class Choice, class Set>
void for_each_control_point(const dealii::Mapping<dim, spacedim>& mapping,
                            const dealii::DoFHandler<dim, spacedim>& dof_handler,
                            const dealii::Function<spacedim, Number>& function,
                            const dealii::ComponentMask& mask, Choice is_wanted, Set set) {
  static_assert(std::is_floating_point_v<Number>,
                "bbfem: give each part of complex data on its own");
  AssertThrow(dof_handler.has_active_dofs(),
              dealii::ExcMessage("bbfem: call distribute_dofs first"));
  const unsigned width = dof_handler.get_fe_collection().n_components();
  AssertThrow(function.n_components == width && mask.represents_n_components(width),
              dealii::ExcMessage("bbfem: the function and the mask must have the element's " +
                                 std::to_string(width) + " components"));
  std::map<std::tuple<int, int, int>, DealiiElement<dim, spacedim>> elements;
  std::vector<dealii::types::global_dof_index> dofs;
  std::vector<dealii::Vector<Number>> vectors;
  std::vector<Number> scalars;
  bool is_checked = false;
  for (const auto& cell : dof_handler.active_cell_iterators()) {
    for (int face = whole_cell; face < 2 * dim; ++face) {
      if (!is_wanted(cell, face)) continue;
      dofs.resize(cell->get_fe().n_dofs_per_cell());
      cell->get_dof_indices(dofs);
      int evaluated_degree = 0;  // components of one degree have the same nodes
      for (unsigned k = 0; k < width; ++k) {
        if (!mask[k]) continue;
        const std::tuple<int, int, int> kind(cell->active_fe_index(), k, face);
        const auto& element =
            elements.try_emplace(kind, mapping, cell->get_fe(), k, face).first->second;
        if (element.degree > 2 && !std::exchange(is_checked, true)) check_orientations(dof_handler);
        std::vector<double> f(element.dofs.size());
        if (std::exchange(evaluated_degree, element.degree) != element.degree) {
          element.mapped->reinit(
              typename dealii::Triangulation<dim, spacedim>::cell_iterator(cell));
          const auto& x = element.mapped->get_quadrature_points();
          scalars.resize(f.size());
          vectors.resize(f.size(), dealii::Vector<Number>(width));
          width == 1 ? function.value_list(x, scalars) : function.vector_value_list(x, vectors);
        }
        for (std::size_t i = 0; i < f.size(); ++i) f[i] = width == 1 ? scalars[i] : vectors[i][k];
        f = element.interpolator.control_points(std::move(f));
        for (std::size_t i = 0; i < f.size(); ++i) set(dofs[element.dofs[i]], f[i]);
      }
    }
  }
}

/// Where the vertices of a face and of its children are in the reference cell, by their numbers.
template <int dim, class Cell>
std::map<unsigned, dealii::Point<dim>> places_on(const Cell& cell, unsigned face) {
  using Face = dealii::GeometryInfo<dim - 1>;
  const auto parent = cell->face(face);
  std::map<unsigned, dealii::Point<dim>> places, of_children;
  for (const unsigned v : cell->vertex_indices())
    places[cell->vertex_index(v)] = dealii::GeometryInfo<dim>::unit_cell_vertex(v);
  AssertThrow(parent->n_children() == Face::max_children_per_cell,
              dealii::ExcMessage("bbfem: hanging nodes need isotropic refinement"));
  for (const unsigned child : parent->vertex_indices()) {  // child k has the parent's vertex k
    for (const unsigned v : parent->vertex_indices()) {
      of_children[parent->child(child)->vertex_index(v)] =
          (places[parent->vertex_index(child)] + places[parent->vertex_index(v)]) / 2;
    }
  }
  return of_children;
}

/// The control points on a face of a fine cell, in terms of those of its coarser neighbour.
template <int dim, int spacedim, class Cell, class Number>
void subdivide(const DealiiElement<dim, spacedim>& element, unsigned component, const Cell& fine,
               unsigned face, const dealii::AffineConstraints<Number>& sampled,
               dealii::AffineConstraints<Number>& correct) {
  const auto& fe = fine->get_fe();
  const auto coarse = fine->neighbor(face);
  auto places = places_on<dim>(coarse, fine->neighbor_of_coarser_neighbor(face).first);
  std::vector<dealii::types::global_dof_index> hanging(fe.n_dofs_per_cell()), masters(hanging);
  fine->get_dof_indices(hanging);
  coarse->get_dof_indices(masters);
  std::vector<double> weights;
  for (const dealii::Point<dim>& node : element.mapped->get_quadrature().get_points()) {
    dealii::Point<dim> x;
    for (const unsigned v : fine->vertex_indices())
      x += dealii::GeometryInfo<dim>::d_linear_shape_function(node, v) *
           places[fine->vertex_index(v)];
    for (unsigned j = 0; j < masters.size(); ++j)
      weights.push_back(fe.shape_value_component(j, x, component));
  }
  weights = element.interpolator.control_points(std::move(weights));
  const double least = std::pow(0.5, (dim - 1) * element.degree + 1);  // half of any true weight
  for (std::size_t i = 0; i < element.dofs.size(); ++i) {
    const auto dof = hanging[element.dofs[i]];
    const auto* entries =
        sampled.can_store_line(dof) ? sampled.get_constraint_entries(dof) : nullptr;
    const bool is_master = std::count(masters.begin(), masters.end(), dof) > 0;
    if (entries == nullptr || entries->empty() || is_master || correct.is_constrained(dof))
      continue;
    correct.add_line(dof);
    for (unsigned j = 0; j < masters.size(); ++j) {
      const double weight = weights[i * masters.size() + j];
      if (weight > least) correct.add_entry(dof, masters[j], weight);
    }
  }
}

}  // namespace detail

/// `DoFTools::make_hanging_node_constraints` gives FE_Bernstein the coarse side's *values* as
/// control points, so its space is not continuous. This replaces those constraints. Call it before
/// `close`.
template <int dim, int spacedim, class Number>
void correct_hanging_node_constraints(const dealii::DoFHandler<dim, spacedim>& dof_handler,
                                      dealii::AffineConstraints<Number>& constraints) {
  if constexpr (dim > 1) {
    const dealii::MappingQ<dim, spacedim> straight(1);
    std::map<std::tuple<int, int, int>, detail::DealiiElement<dim, spacedim>> elements;
    dealii::AffineConstraints<Number> correct(constraints.get_local_lines());
    for (const auto& cell : dof_handler.active_cell_iterators()) {
      for (const unsigned face : cell->face_indices()) {
        if (cell->is_artificial() || cell->at_boundary(face) ||
            !cell->neighbor(face)->is_active() || cell->neighbor(face)->is_artificial())
          continue;
        const auto& fe = cell->get_fe();
        AssertThrow(&cell->neighbor(face)->get_fe() == &fe,
                    dealii::ExcMessage("bbfem: deal.II does not join FE_Bernstein of different "
                                       "degrees continuously; use one element"));
        for (unsigned k = 0; cell->neighbor_is_coarser(face) && k < fe.n_components(); ++k) {
          if (!detail::is_bernstein(fe.get_sub_fe(k, 1))) continue;
          const std::tuple<int, int, int> kind(cell->active_fe_index(), k, face);
          detail::subdivide(elements.try_emplace(kind, straight, fe, k, face).first->second, k,
                            cell, face, constraints, correct);
        }
      }
    }
    constraints.merge(correct, dealii::AffineConstraints<Number>::right_object_wins);
  }
}

/// As `VectorTools::interpolate`. With hanging nodes, call `constraints.distribute(vector)` next.
template <int dim, int spacedim, class Vector>
void interpolate(const dealii::Mapping<dim, spacedim>& mapping,
                 const dealii::DoFHandler<dim, spacedim>& dof_handler,
                 const dealii::Function<spacedim, typename Vector::value_type>& function,
                 Vector& vector, const dealii::ComponentMask& mask = {}) {
  AssertThrow(vector.size() == dof_handler.n_dofs(),
              dealii::ExcMessage("bbfem: the vector must have one entry for each dof"));
  // The vector changes last, so the function may depend on it, and an error leaves it as it was.
  std::vector<std::pair<dealii::types::global_dof_index, double>> found;
  detail::for_each_control_point(
      mapping, dof_handler, function, mask,
      [](const auto& cell, int face) {
        return face == detail::whole_cell && cell->is_locally_owned();
      },
      [&](auto dof, double c) {
        if (dof_handler.locally_owned_dofs().is_element(dof)) found.emplace_back(dof, c);
      });
  for (const auto& [dof, c] : found) vector(dof) = c;
  vector.compress(dealii::VectorOperation::insert);
}

/// As `VectorTools::interpolate_boundary_values`. It replaces what `values` has for those dofs.
template <int dim, int spacedim, class Number>
void interpolate_boundary_values(const dealii::Mapping<dim, spacedim>& mapping,
                                 const dealii::DoFHandler<dim, spacedim>& dof_handler,
                                 dealii::types::boundary_id boundary_id,
                                 const dealii::Function<spacedim, Number>& function,
                                 std::map<dealii::types::global_dof_index, Number>& values,
                                 const dealii::ComponentMask& mask = {}) {
  detail::for_each_control_point(
      mapping, dof_handler, function, mask,
      [boundary_id](const auto& cell, int face) {
        return face != detail::whole_cell && !cell->is_artificial() && cell->at_boundary(face) &&
               cell->face(face)->boundary_id() == boundary_id;
      },
      [&values](auto dof, double c) { values[dof] = c; });
}

/// The same as constraints. Dofs that are constrained already, as hanging ones, stay so.
/// It also calls `correct_hanging_node_constraints`.
template <int dim, int spacedim, class Number>
void interpolate_boundary_values(const dealii::Mapping<dim, spacedim>& mapping,
                                 const dealii::DoFHandler<dim, spacedim>& dof_handler,
                                 dealii::types::boundary_id boundary_id,
                                 const dealii::Function<spacedim, Number>& function,
                                 dealii::AffineConstraints<Number>& constraints,
                                 const dealii::ComponentMask& mask = {}) {
  std::map<dealii::types::global_dof_index, Number> values;
  bbfem::interpolate_boundary_values(mapping, dof_handler, boundary_id, function, values, mask);
  correct_hanging_node_constraints(dof_handler, constraints);
  for (const auto& [dof, c] : values) {
    if (!constraints.can_store_line(dof) || constraints.is_constrained(dof)) continue;
    constraints.add_line(dof);
    constraints.set_inhomogeneity(dof, c);
  }
}

}  // namespace bbfem

#endif  // BBFEM_DEALII_HPP
