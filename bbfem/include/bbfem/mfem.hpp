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
  std::vector<mfem::IntegrationPoint> nodes;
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
    mfem::Array<int> dofs, edges, faces, orientations;
    for (const auto& [kind, cells] : groups) {
      const MfemElement& element = element_of(*space_.GetFE(cells[0]));
      for (const int cell : cells) {
        space_.GetElementDofs(cell, dofs);
        add(element, *mesh_.GetElementTransformation(cell), dofs);
      }
      solve();
    }
    for (int cell = 0; space_.IsVariableOrder() && mesh_.Dimension() > 1 && cell < mesh_.GetNE();
         ++cell) {
      mesh_.GetElementEdges(cell, edges, orientations);
      if (mesh_.Dimension() == 3) mesh_.GetElementFaces(cell, faces, orientations);
      on_masters(edges, faces, mesh_.GetAttribute(cell));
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
      solve();
    }
    for (int k = 0; mesh_.Nonconforming() && mesh_.Dimension() > 1 && k < marker.Size(); ++k) {
      if (marker[k] == 0) continue;
      mfem::Array<int> one(marker.Size()), vertices, edges, faces;
      one = 0;
      one[k] = 1;
      mesh_.ncmesh->GetBoundaryClosure(one, vertices, edges, faces);
      on_masters(edges, faces, k + 1);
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
    mfem::IsoparametricTransformation into_cell;
    into_cell.SetFE(mfem::Mesh::GetTransformationFEforElementType(mesh_.GetBdrElementType(facet)));
    into_cell.GetPointMat().SetSize(3, corners.Size());
    for (int k = 0; k < corners.Size(); ++k) {
      const auto& corner =
          mfem::Geometries.GetVertices(fe.GetGeomType())->IntPoint(of_cell.Find(corners[k]));
      corner.Get(into_cell.GetPointMat().GetColumn(k), 3);
    }
    space_.GetElementDofs(cell, of_cell);
    mfem::Vector x;
    mfem::IntegrationPoint point;
    for (int i = 0; i < trace.GetDof(); ++i) {
      into_cell.Transform(trace.GetNodes()[i], x);
      point.Set(x(0), x(1), x(2), 0);
      dofs.Append(of_cell[element_of(fe).dof_at.at(steps_to(point, fe.GetDim(), fe.GetOrder()))]);
    }
    add(element_of(trace), *mesh_.GetBdrElementTransformation(facet), dofs);
  }

  /// With hanging nodes or several degrees, dofs may depend on those of an edge or a face that no
  /// cell or marked facet has, or not at that degree.
  void on_masters(const mfem::Array<int>& edges, const mfem::Array<int>& faces, int attribute) {
    mfem::Array<int> dofs;
    const auto complete = [&](int entity, int dim) {
      const int variants = space_.IsVariableOrder() ? highest_on_triangles : 1;
      for (int variant = 0; is_continuous_ && variant < variants; ++variant) {
        const int degree = dim == 1 ? space_.GetEdgeDofs(entity, dofs, variant)
                                    : space_.GetFaceDofs(entity, dofs, variant);
        if (degree < 0) break;
        if (std::none_of(dofs.begin(), dofs.end(),
                         [&](int i) { return attribute_of_[i] == unset; }))
          continue;
        auto& map =
            *(dim == 1 ? mesh_.GetEdgeTransformation(entity) : mesh_.GetFaceTransformation(entity));
        map.Attribute = attribute;
        add(element_of(*space_.FEColl()->GetFE(map.GetGeometryType(), degree)), map, dofs);
        solve();
      }
    };
    for (const int edge : edges) complete(edge, 1);
    for (const int face : faces) complete(face, 2);
  }

  /// Evaluates the data on an entity. Those of one attribute share the values at their common
  /// nodes.
  void add(const MfemElement& element, mfem::ElementTransformation& map,
           const mfem::Array<int>& dofs) {
    if (&element != batch_element_ ||
        batch_.size() >= std::max(batch_size, least_entities * dofs.Size()))
      solve();
    batch_element_ = &element;
    const int width = value_.Size();
    for (int i = 0; i < dofs.Size(); ++i) {
      batch_.push_back(dofs[i]);
      if (std::exchange(attribute_of_[dofs[i]], map.Attribute) == map.Attribute) continue;
      map.SetIntPoint(&element.nodes[i]);
      evaluate_(value_, map, element.nodes[i]);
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
