// Interpolation into MFEM's positive basis at the full order, where ProjectCoefficient samples.
#ifndef BBFEM_MFEM_HPP
#define BBFEM_MFEM_HPP

#include <array>
#include <functional>
#include <tuple>

#include <mfem.hpp>

#include "interpolator.hpp"

namespace bbfem {
namespace detail {

using Points = std::vector<mfem::IntegrationPoint>;
using Evaluate =
    std::function<void(mfem::Vector&, mfem::ElementTransformation&, const mfem::IntegrationPoint&)>;

inline Shape shape_of(mfem::Geometry::Type geometry) {
  MFEM_VERIFY(geometry != mfem::Geometry::PYRAMID, "bbfem: pyramids have no Bernstein basis");
  return static_cast<Shape>(geometry);  // both list the shapes in one order
}

/// A point of a reference cell in steps of 1/n. That of B_α in `GetNodes` is α without α_0.
inline std::array<int, 3> steps_to(const mfem::IntegrationPoint& point, int dim, int n) {
  const auto steps = [n](double x) { return static_cast<int>(std::lround(n * x)); };
  return {{steps(point.x), dim > 1 ? steps(point.y) : 0, dim > 2 ? steps(point.z) : 0}};
}

/// Points of an edge or a face, in the reference coordinates of what it is a part of.
inline Points within(mfem::Geometry::Type whole, const mfem::Array<int>& corners,
                     mfem::Geometry::Type part, const mfem::Array<int>& own, Points points) {
  mfem::IsoparametricTransformation map;
  map.SetIdentityTransformation(part);
  map.GetPointMat().SetSize(3, own.Size());
  for (int k = 0; k < own.Size(); ++k) {
    mfem::Geometries.GetVertices(whole)
        ->IntPoint(corners.Find(own[k]))
        .Get(map.GetPointMat().GetColumn(k), 3);
  }
  mfem::Vector x;
  for (mfem::IntegrationPoint& point : points) {
    map.Transform(point, x);
    point.Set(x(0), x(1), x(2), 0);
  }
  return points;
}

/// One of MFEM's positive elements.
struct MfemElement {
  explicit MfemElement(const mfem::FiniteElement& fe)
      : interpolator(shape_of(fe.GetGeomType()), fe.GetOrder(), indices_of(fe)),
        nodes(fe.GetDof()) {
    for (int i = 0; i < fe.GetDof(); ++i) {
      std::vector<double> x = interpolator.nodes()[i];
      x.resize(3);
      nodes[i].Set(x[0], x[1], x[2], 0);
      dof_at[steps_to(fe.GetNodes()[i], fe.GetDim(), fe.GetOrder())] = i;
    }
  }

  static std::vector<MultiIndex> indices_of(const mfem::FiniteElement& fe) {
    std::vector<MultiIndex> indices(fe.GetDof());
    for (int i = 0; i < fe.GetDof(); ++i) {
      const std::array<int, 3> steps = steps_to(fe.GetNodes()[i], fe.GetDim(), fe.GetOrder());
      const int* first = steps.data();
      for (const int dim : factor_dims(shape_of(fe.GetGeomType()))) {
        indices[i].push_back(fe.GetOrder() - std::accumulate(first, first + dim, 0));
        indices[i].insert(indices[i].end(), first, first + dim);
        first += dim;
      }
    }
    return indices;
  }

  Interpolator interpolator;
  Points nodes;
  std::map<std::array<int, 3>, int> dof_at;
};

/// A space notes which state of its mesh it was made for, but shows that to derived classes only.
struct MfemSpace : mfem::FiniteElementSpace {
  static bool is_updated(const mfem::FiniteElementSpace& space) {
    return space.*&MfemSpace::mesh_sequence == space.GetMesh()->GetSequence();
  }
};

/// One call of `Interpolate` or `InterpolateBoundary`.
class MfemJob {
 public:
  MfemJob(mfem::GridFunction& u, int components, Evaluate evaluate)
      : u_(u),
        space_(*u.FESpace()),
        mesh_(*space_.GetMesh()),
        evaluate_(std::move(evaluate)),
        value_(components),
        at_nodes_(u.Size()),
        c_(u.Size()),
        attribute_of_(space_.GetNDofs(), unset) {
    const auto* h1 = dynamic_cast<const mfem::H1_FECollection*>(space_.FEColl());
    const auto* l2 = dynamic_cast<const mfem::L2_FECollection*>(space_.FEColl());
    const int basis = h1 ? h1->GetBasisType() : l2 ? l2->GetBasisType() : mfem::BasisType::Invalid;
    MFEM_VERIFY(basis == mfem::BasisType::Positive &&
                    space_.FEColl()->GetMapType(mesh_.Dimension()) == mfem::FiniteElement::VALUE,
                "bbfem: the space " << space_.FEColl()->Name()
                                    << " is not in the Bernstein basis; use H1_FECollection or "
                                       "L2_FECollection with BasisType::Positive");
    MFEM_VERIFY(MfemSpace::is_updated(space_) && u.Size() == space_.GetVSize(),
                "bbfem: the mesh or the space has changed; call Update on the space and on u");
    MFEM_VERIFY(components == space_.GetVDim(),
                "bbfem: the coefficient has " << components << " components, but the space has "
                                              << space_.GetVDim());
    is_continuous_ = h1 != nullptr;
    if (is_continuous_ && mesh_.HasGeometry(mfem::Geometry::PRISM)) check_prisms();
  }

  void on_cells() {
    std::map<std::tuple<int, int, int>, std::vector<int>> groups;  // the highest attribute is last
    for (int cell = 0; cell < mesh_.GetNE(); ++cell) {
      groups[{mesh_.GetAttribute(cell), mesh_.GetElementGeometry(cell),
              space_.GetElementOrder(cell)}]
          .push_back(cell);
    }
    mfem::Array<int> dofs, corners, edges, faces, orientations;
    for (const auto& [kind, cells] : groups) {
      const MfemElement& element = element_of(*space_.GetFE(cells[0]));
      for (const int cell : cells) {
        space_.GetElementDofs(cell, dofs);
        add(element, element.nodes, *mesh_.GetElementTransformation(cell), dofs);
        if (!space_.IsVariableOrder()) continue;
        mesh_.GetElementVertices(cell, corners);
        mesh_.GetElementEdges(cell, edges, orientations);
        if (mesh_.Dimension() == 3) mesh_.GetElementFaces(cell, faces, orientations);
        for (const int edge : edges)
          complete(1, edge, *mesh_.GetElementTransformation(cell), corners);
        for (const int face : faces)
          complete(2, face, *mesh_.GetElementTransformation(cell), corners);
      }
    }
    write();
  }

  void on_boundary(const mfem::Array<int>& marker) {
    const int highest = mesh_.bdr_attributes.Size() > 0 ? mesh_.bdr_attributes.Max() : 0;
    MFEM_VERIFY(
        marker.Size() >= highest,
        "bbfem: the marker must have a 0 or a 1 for each boundary attribute up to " << highest);
    marker.HostRead();
    std::map<int, std::vector<int>> marked;
    for (int facet = 0; facet < mesh_.GetNBE(); ++facet) {
      const int attribute = mesh_.GetBdrAttribute(facet);
      if (marker[attribute - 1] != 0) marked[attribute].push_back(facet);
    }
    for (const auto& [attribute, facets] : marked) {
      for (const int facet : facets) on_facet(facet);
    }
    for (int k = 0; mesh_.Nonconforming() && mesh_.Dimension() == 3 && k < marker.Size(); ++k) {
      if (marker[k] != 0) on_closure(k + 1, marker.Size());
    }
    write();
  }

 private:
  static constexpr int unset = -1;
  /// Entities with about so many dofs are solved together: enough for long loops, within the cache.
  static constexpr std::size_t batch_size = 4096, least_entities = 32;

  const MfemElement& element_of(const mfem::FiniteElement& fe) {
    return elements_.try_emplace(&fe, fe).first->second;
  }

  /// An L2 collection has no elements on facets, but one of a lower dimension has them as cells.
  const mfem::FiniteElement& trace_of(mfem::Geometry::Type facet, int degree) {
    const int dim = mfem::Geometry::Dimension[facet];
    return *traces_.try_emplace(degree, degree, dim, mfem::BasisType::Positive)
                .first->second.FiniteElementForGeometry(facet);
  }

  /// A facet's dofs are looked up in its cell. An L2 space has no others, and MFEM's own for the
  /// base of a prism are mirrored.
  void on_facet(int facet) {
    mfem::Array<int> of_cell, corners, dofs;
    mesh_.GetBdrElementVertices(facet, corners);
    // A face in 1-D is its vertex. MFEM does not list those of a non-conforming mesh's boundary.
    const int face = mesh_.Dimension() == 1 ? corners[0] : mesh_.GetBdrElementFaceIndex(facet);
    int cell = 0, other = 0;
    mesh_.GetFaceElements(face, &cell, &other);
    const mfem::FiniteElement& fe = *space_.GetFE(cell);
    const mfem::FiniteElement& trace = trace_of(mesh_.GetBdrElementGeometry(facet), fe.GetOrder());
    mesh_.GetElementVertices(cell, of_cell);
    const Points places = within(fe.GetGeomType(), of_cell, trace.GetGeomType(), corners,
                                 {trace.GetNodes().begin(), trace.GetNodes().end()});
    space_.GetElementDofs(cell, of_cell);
    const MfemElement &on_cell = element_of(fe), &on_facet = element_of(trace);
    for (const mfem::IntegrationPoint& place : places) {
      dofs.Append(of_cell[on_cell.dof_at.at(steps_to(place, fe.GetDim(), fe.GetOrder()))]);
    }
    add(on_facet, on_facet.nodes, *mesh_.GetBdrElementTransformation(facet), dofs);
    if (!space_.IsVariableOrder() || mesh_.Dimension() < 3) return;
    mfem::Array<int> edges, orientations;
    mesh_.GetBdrElementEdges(facet, edges, orientations);
    for (const int edge : edges)
      complete(1, edge, *mesh_.GetBdrElementTransformation(facet), corners);
  }

  /// Hanging dofs on the boundary may depend on an edge or a face that no marked facet has.
  void on_closure(int attribute, int highest) {
    mfem::Array<int> marker(highest), corners, edges, faces;
    marker = 0;
    marker[attribute - 1] = 1;
    mesh_.ncmesh->GetBoundaryClosure(marker, corners, edges, faces);
    for (const int dim : {1, 2}) {
      for (const int entity : dim == 1 ? edges : faces) {
        mfem::IsoparametricTransformation map;
        dim == 1 ? mesh_.GetEdgeVertices(entity, corners) : mesh_.GetFaceVertices(entity, corners);
        dim == 1 ? mesh_.GetEdgeTransformation(entity, &map)
                 : mesh_.GetFaceTransformation(entity, &map);
        map.Attribute = attribute;
        complete(dim, entity, map, corners);
      }
    }
  }

  /// An edge or a face of the entity with this map and these corners, at each degree at which it
  /// has dofs that are not set. With a degree for each cell, the true dofs may be those of no cell.
  void complete(int dim, int entity, mfem::ElementTransformation& map,
                const mfem::Array<int>& corners) {
    mfem::Array<int> dofs, own;
    const auto geometry = dim == 1 ? mfem::Geometry::SEGMENT : mesh_.GetFaceGeometry(entity);
    dim == 1 ? mesh_.GetEdgeVertices(entity, own) : mesh_.GetFaceVertices(entity, own);
    for (int variant = 0; is_continuous_ && (variant == 0 || space_.IsVariableOrder()); ++variant) {
      const int degree = dim == 1 ? space_.GetEdgeDofs(entity, dofs, variant)
                                  : space_.GetFaceDofs(entity, dofs, variant);
      if (degree < 0) break;
      const auto is_unset = [&](int dof) { return attribute_of_[dof] == unset; };
      if (std::none_of(dofs.begin(), dofs.end(), is_unset)) continue;
      const MfemElement& element = element_of(*space_.FEColl()->GetFE(geometry, degree));
      add(element, within(map.GetGeometryType(), corners, geometry, own, element.nodes), map, dofs);
    }
  }

  /// Evaluates the data on an entity. Those of one attribute share the values at their common
  /// nodes.
  void add(const MfemElement& element, const Points& nodes, mfem::ElementTransformation& map,
           const mfem::Array<int>& dofs) {
    if (&element != batch_element_ || batch_attribute_ != map.Attribute ||
        batch_.size() >= std::max(batch_size, least_entities * dofs.Size()))
      solve();
    batch_element_ = &element;
    batch_attribute_ = map.Attribute;
    const int width = value_.Size();
    for (int i = 0; i < dofs.Size(); ++i) {
      batch_.push_back(dofs[i]);
      if (std::exchange(attribute_of_[dofs[i]], map.Attribute) == map.Attribute) continue;
      map.SetIntPoint(&nodes[i]);
      evaluate_(value_, map, nodes[i]);
      std::copy_n(value_.HostRead(), width, &at_nodes_[dofs[i] * width]);
    }
  }

  /// Finds the control points of the entities that were added.
  void solve() {
    if (batch_.empty()) return;
    const int size = batch_element_->interpolator.size(), count = batch_.size() / size,
              width = value_.Size();
    const auto for_each = [&](auto&& copy) {
      for (int entity = 0; entity < count; ++entity) {
        for (int i = 0; i < size; ++i) {
          for (int k = 0; k < width; ++k)
            copy(batch_[entity * size + i] * width + k, (i * count + entity) * width + k);
        }
      }
    };
    std::vector<double> f(batch_.size() * width);
    for_each([&](int dof, int entry) { f[entry] = at_nodes_[dof]; });
    f = batch_element_->interpolator.control_points(std::move(f));
    for_each([&](int dof, int entry) { c_[dof] = f[entry]; });
    batch_.clear();
  }

  /// Only now does u change, so the data may depend on it, and an error leaves it as it was.
  void write() {
    solve();
    mfem::real_t* u = u_.HostReadWrite();
    const int size = attribute_of_.size(), width = value_.Size();
    const bool by_nodes = space_.GetOrdering() == mfem::Ordering::byNODES;
    for (int i = 0; i < size; ++i) {
      for (int k = 0; attribute_of_[i] != unset && k < width; ++k)
        u[by_nodes ? k * size + i : i * width + k] = c_[i * width + k];
    }
  }

  /// From degree 4, MFEM 4.10 mirrors the base of a prism. Neighbours then disagree on where a dof
  /// is, which shows in the mean there of some unrelated numbers at the vertices.
  void check_prisms() const {
    constexpr double rounding = 1e-5;                           // enough for single precision
    const int first = space_.GetNVDofs() + space_.GetNEDofs();  // of the faces' dofs
    std::map<int, double> places;
    mfem::Array<int> dofs, vertices;
    for (int cell = 0; space_.GetMaxElementOrder() >= 4 && cell < mesh_.GetNE(); ++cell) {
      const mfem::FiniteElement& fe = *space_.GetFE(cell);
      space_.GetElementDofs(cell, dofs);
      mesh_.GetElementVertices(cell, vertices);
      mfem::Vector weights(vertices.Size());
      for (int i = 0; i < dofs.Size(); ++i) {
        if (dofs[i] < first || dofs[i] >= first + space_.GetNFDofs()) continue;
        mfem::Mesh::GetTransformationFEforElementType(mesh_.GetElementType(cell))
            ->CalcShape(fe.GetNodes()[i], weights);
        double place = 0;
        for (int k = 0; k < vertices.Size(); ++k) place += weights(k) * std::sin(vertices[k]);
        MFEM_VERIFY(std::abs(places.emplace(dofs[i], place).first->second - place) < rounding,
                    "bbfem: MFEM's positive H1 space is not continuous between these prisms from "
                    "degree 4; use degree 3, an L2 space, or the .mesh file that bbfem saves");
      }
    }
  }

  mfem::GridFunction& u_;
  const mfem::FiniteElementSpace& space_;
  mfem::Mesh& mesh_;
  Evaluate evaluate_;
  mfem::Vector value_;
  std::vector<double> at_nodes_, c_;
  /// For each dof, the attribute with which the data were last evaluated at its node.
  std::vector<int> attribute_of_;
  bool is_continuous_ = false;
  std::map<int, mfem::L2_FECollection> traces_;
  std::map<const mfem::FiniteElement*, MfemElement> elements_;
  const MfemElement* batch_element_ = nullptr;
  int batch_attribute_ = unset;
  std::vector<int> batch_;
};

inline MfemJob job(mfem::GridFunction& u, mfem::Coefficient& f) {
  return {u, 1, [&f](mfem::Vector& value, auto& map, const auto& point) {
            value(0) = f.Eval(map, point);
          }};
}

inline MfemJob job(mfem::GridFunction& u, mfem::VectorCoefficient& f) {
  return {u, f.GetVDim(),
          [&f](mfem::Vector& value, auto& map, const auto& point) { f.Eval(value, map, point); }};
}

}  // namespace detail

/// Sets u to the interpolant of a `Coefficient` or a `VectorCoefficient`. Where it jumps between
/// two attributes, the higher keeps the control points that they share.
template <class Coefficient>
void Interpolate(mfem::GridFunction& u, Coefficient&& coefficient) {
  detail::job(u, coefficient).on_cells();
}

/// The same on the boundary attributes a that have `attribute_marker[a - 1] != 0`. The other dofs
/// stay as they are.
template <class Coefficient>
void InterpolateBoundary(mfem::GridFunction& u, Coefficient&& coefficient,
                         const mfem::Array<int>& attribute_marker) {
  detail::job(u, coefficient).on_boundary(attribute_marker);
}

}  // namespace bbfem

#endif  // BBFEM_MFEM_HPP
