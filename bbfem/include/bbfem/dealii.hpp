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
        if (!mask[k] || cell->get_fe().get_sub_fe(k, 1).n_dofs_per_cell() == 0) continue;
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

/// The control points on a face of a fine cell, in terms of those of its coarser neighbour. By de
/// Casteljau, control point α is the blossom at the face's vertices, each taken as often as α says.
template <int dim, int spacedim, class Cell, class Number>
void subdivide(const DealiiElement<dim, spacedim>& of_fine,
               const DealiiElement<dim, spacedim>& of_coarse, const Cell& fine, unsigned face,
               const dealii::AffineConstraints<Number>& sampled,
               dealii::AffineConstraints<Number>& correct) {
  const auto coarse = fine->neighbor(face);
  const auto places = places_on<dim>(coarse, fine->neighbor_of_coarser_neighbor(face).first);
  std::vector<dealii::types::global_dof_index> hanging(fine->get_fe().n_dofs_per_cell()),
      masters(coarse->get_fe().n_dofs_per_cell());
  fine->get_dof_indices(hanging);
  coarse->get_dof_indices(masters);
  const auto& alphas = of_fine.interpolator.indices();
  const int n = of_fine.degree;
  for (std::size_t i = 0; i < alphas.size(); ++i) {
    const auto dof = hanging[of_fine.dofs[i]];
    if (alphas[i][face] != n || !sampled.can_store_line(dof)) continue;  // it is off the face
    const auto* entries = sampled.get_constraint_entries(dof);
    const bool is_master = std::count(masters.begin(), masters.end(), dof) > 0;
    if (entries == nullptr || entries->empty() || is_master || correct.is_constrained(dof))
      continue;
    std::vector<std::valarray<double>> weights(dim, std::valarray<double>(n + 1));
    for (auto& along_axis : weights) along_axis[0] = 1;
    for (int m = 0; m < n; ++m) {
      unsigned vertex = 0;
      for (int axis = 0; axis < dim; ++axis)
        vertex += (m < alphas[i][2 * axis + 1] ? 1 : 0) << axis;
      const dealii::Point<dim>& x = places.at(fine->vertex_index(vertex));
      for (int k = 0; k < dim; ++k)
        weights[k] = std::valarray<double>((1 - x[k]) * weights[k] + x[k] * weights[k].shift(-1));
    }
    correct.add_line(dof);
    for (std::size_t j = 0; j < alphas.size(); ++j) {
      double weight = 1;
      for (int axis = 0; axis < dim; ++axis) weight *= weights[axis][alphas[j][2 * axis + 1]];
      if (weight > 0) correct.add_entry(dof, masters[of_coarse.dofs[j]], weight);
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
    std::map<std::pair<int, int>, detail::DealiiElement<dim, spacedim>> elements;
    const auto element = [&](const auto& cell, unsigned k) -> const auto& {
      return elements
          .try_emplace({cell->active_fe_index(), k}, straight, cell->get_fe(), k,
                       detail::whole_cell)
          .first->second;
    };
    dealii::AffineConstraints<Number> correct(constraints.get_local_lines());
    for (const auto& cell : dof_handler.active_cell_iterators()) {
      for (unsigned face = 0; !cell->is_artificial() && face < 2 * dim; ++face) {
        AssertThrow(!cell->has_periodic_neighbor(face) || !cell->periodic_neighbor_is_coarser(face),
                    dealii::ExcMessage("bbfem: refine the two sides of a periodic seam alike"));
        if (cell->at_boundary(face)) continue;
        const auto other = cell->neighbor(face);
        if (!other->is_active() || other->is_artificial()) continue;
        const bool hangs = cell->neighbor_is_coarser(face);
        if (!hangs && other->active_fe_index() == cell->active_fe_index()) continue;
        for (unsigned k = 0; k < cell->get_fe().n_components(); ++k) {
          const auto &here = cell->get_fe().get_sub_fe(k, 1),
                     &there = other->get_fe().get_sub_fe(k, 1);
          if (!detail::is_bernstein(here) || there.n_dofs_per_cell() == 0) continue;
          AssertThrow(here.get_name() == there.get_name(),
                      dealii::ExcMessage("bbfem: deal.II does not join " + here.get_name() +
                                         " continuously to " + there.get_name()));
          if (hangs)
            detail::subdivide(element(cell, k), element(other, k), cell, face, constraints,
                              correct);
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
