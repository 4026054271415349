// From values at bbfem's nodes to Bernstein control points, on a simplex or a product of simplices.
// The algorithms are those of Ainsworth and Sánchez, "Computing the Bézier control points of the
// Lagrangian interpolant in arbitrary dimension", SIAM J. Sci. Comput. 38 (2016).
#ifndef BBFEM_INTERPOLATOR_HPP
#define BBFEM_INTERPOLATOR_HPP

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>
#include <stdexcept>
#include <utility>
#include <valarray>
#include <vector>

namespace bbfem {

enum class Shape { vertex, interval, triangle, quadrilateral, tetrahedron, hexahedron, prism };

/// The exponents α of a basis function. On a product, those of the factors stand side by side.
using MultiIndex = std::vector<int>;

namespace detail {

using Barycentric = std::vector<double>;
/// A row for each node or control point, with a column for each function.
using Rows = std::vector<std::valarray<double>>;

inline constexpr int highest_on_triangles = 30, highest_on_tetrahedra = 20;

/// The offset and the blend of each inner shell of the concentric lattice, by degree and shell.
// clang-format off
inline constexpr double shells[] = {
    // Triangles
    0.238215, 0.852634, 0.176057, 0.672626, 0.132818, 0.262387, 0.103914, 0.227275, 0.268476,
    0.864723, 0.08193, 0.409832, 0.222622, 0.715024, 0.065374, 0.486378, 0.185951, 0.181117,
    0.054411, 0.458146, 0.156148, 0.152865, 0.285583, 0.877422, 0.045991, 0.454798, 0.132759,
    0.13822, 0.24643, 0.665068, 0.039067, 0.478245, 0.115444, 0.1412, 0.215253, 0.003497, 0.03361,
    0.539647, 0.098896, 0.233833, 0.190849, 0.056179, 0.29285, 0.834781, 0.029074, 0.563504,
    0.08543, 0.271778, 0.166629, 0.075875, 0.26102, 0.678909, 0.025504, 0.56123, 0.07524, 0.277687,
    0.148707, 0.086082, 0.237874, 0.11427, 0.022687, 0.603454, 0.066901, 0.31899, 0.133707,
    0.110099, 0.216915, 1e-05, 0.304337, 0.882905, 0.020192, 0.615745, 0.059801, 0.33304, 0.120296,
    0.12227, 0.197088, 0.001529, 0.278985, 0.794756, 0.018091, 0.650727, 0.053506, 0.381558,
    0.107659, 0.152789, 0.179272, 0.00707, 0.257814, 2.1e-05, 0.016369, 0.657231, 0.048523,
    0.385761, 0.097845, 0.157207, 0.164061, 0.009718, 0.239465, 0.010121, 0.310543, 1.020982,
    0.014843, 0.690807, 0.044208, 0.412678, 0.08915, 0.168258, 0.150552, 0.005353, 0.221801,
    0.011471, 0.289398, 0.86953, 0.013532, 0.684799, 0.040331, 0.432028, 0.081196, 0.19551,
    0.137457, 0.002195, 0.206234, 0.004046, 0.270771, 0.261735, 0.012424, 0.689487, 0.037053,
    0.438683, 0.074689, 0.200453, 0.12706, 0.012337, 0.191545, 0.00084, 0.251758, 0.134118,
    0.313652, 0.914641, 0.01144, 0.712492, 0.034149, 0.457111, 0.068873, 0.214622, 0.117705,
    0.024023, 0.178395, 8.2e-05, 0.236106, 0.072483, 0.28838, 0.702962, 0.010592, 0.704684,
    0.031626, 0.462399, 0.063836, 0.230831, 0.109133, 0.041416, 0.166604, 0.004008, 0.222533,
    0.062072, 0.274185, 0.348132, 0.009825, 0.696063, 0.029366, 0.468961, 0.05926, 0.240802,
    0.101329, 0.042309, 0.155883, 0.00014, 0.209191, 0.046734, 0.257866, 0.130853, 0.316172,
    1.156368, 0.009147, 0.72287, 0.027355, 0.484703, 0.055268, 0.258536, 0.094419, 0.057579,
    0.146228, 0.000231, 0.1983, 0.047193, 0.24411, 0.002573, 0.297294, 1.155707, 0.008542, 0.712218,
    0.025649, 0.486562, 0.051581, 0.261788, 0.088206, 0.053131, 0.137636, 0.001447, 0.187692,
    0.051466, 0.23054, 0.002579, 0.281789, 1.13733, 0.007994, 0.714287, 0.023924, 0.504656,
    0.048399, 0.286011, 0.082382, 0.060611, 0.129573, 0.000104, 0.177314, 0.013742, 0.220379,
    0.005353, 0.268249, 0.857884, 0.316467, 1.153054, 0.007495, 0.729113, 0.022402, 0.517361,
    0.045364, 0.308123, 0.076828, 0.070302, 0.122351, 0.014006, 0.167888, 0.008882, 0.20992,
    0.004546, 0.256414, 0.583599, 0.299758, 1.311648, 0.007023, 0.778011, 0.021082, 0.536062,
    0.042617, 0.314095, 0.072157, 0.081129, 0.115216, 0.015215, 0.159629, 0.018944, 0.200627,
    0.018329, 0.241655, 0.153544, 0.287383, 1.394895,
    // Tetrahedra
    0.185, 0.973595, 0.14686, 0.848472, 0.120232, 0.144164, 0.097663, 0.185582, 0.080723, 0.179419,
    0.210163, 0.853257, 0.068651, 0.20882, 0.186327, 0.802362, 0.057719, 0.296462, 0.16449,
    0.010338, 0.051271, 0.323617, 0.148991, 0.000626, 0.04474, 0.361015, 0.133661, 0.086394,
    0.222904, 0.97052, 0.039043, 0.418778, 0.118769, 0.102506, 0.207952, 0.964211, 0.034169,
    0.438683, 0.105598, 0.093524, 0.191645, 0.110662, 0.0320646240791997, 1.0, 0.09191168866121996,
    1.0, 0.16684480539505878, 1.0, 0.028896596811058477, 1.0, 0.08367433074858359, 1.0,
    0.15269602248089892, 1.0, 0.2296508134397731, 1.0, 0.02619873359896391, 1.0, 0.0763279315827691,
    1.0, 0.14047307371411588, 1.0, 0.21204476341729844, 1.0, 0.023879484861084977, 1.0,
    0.06997572988149034, 1.0, 0.12936735658094076, 1.0, 0.19667331648344707, 1.0,
    0.021827074631936106, 1.0, 0.06443682866569865, 1.0, 0.11965376823631978, 1.0,
    0.18250930610363825, 1.0,
};
// clang-format on

template <class Number>
Number sum(const std::vector<Number>& terms) {
  return std::accumulate(terms.begin(), terms.end(), Number{0});
}

template <class Entry>
std::vector<Entry> without(std::vector<Entry> entries, int k) {
  entries.erase(entries.begin() + k);
  return entries;
}

/// Those of a simplex, in descending lexicographic order.
inline std::vector<MultiIndex> multi_indices(int dim, int degree) {
  if (dim == 0) return {{degree}};
  std::vector<MultiIndex> all;
  for (int first = degree; first >= 0; --first) {
    for (MultiIndex alpha : multi_indices(dim - 1, degree - first)) {
      alpha.insert(alpha.begin(), first);
      all.push_back(alpha);
    }
  }
  return all;
}

/// Where α stands among its `multi_indices`, or among any others that descend.
inline int position(const std::vector<MultiIndex>& all, const MultiIndex& alpha) {
  return std::lower_bound(all.begin(), all.end(), alpha, std::greater<>()) - all.begin();
}

/// B_α(λ), as a homogeneous form.
inline double bernstein(const MultiIndex& alpha, const Barycentric& lambda) {
  long double value = 1;
  for (std::size_t k = 0, n = 0; k < alpha.size(); ++k) {
    for (int j = 1; j <= alpha[k]; ++j) value *= lambda[k] * static_cast<long double>(++n) / j;
  }
  return value;
}

/// Point j of the n + 1 Gauss–Lobatto points on [0, 1], by Newton's method for x P_n = P_{n−1}.
inline double gauss_lobatto(int j, int n) {
  long double x = -std::cos(std::acos(-1.0L) * j / n);
  for (int step = 0; step < 8 && 0 < j && j < n; ++step) {  // it has converged after six
    long double before = 1, p = x;
    for (int k = 2; k <= n; ++k)
      before = std::exchange(p, ((2 * k - 1) * x * p - (k - 1) * before) / k);
    x -= (x * p - before) / ((n + 1) * p);
  }
  return (1 + x) / 2;
}

/// The node of α. Shell s = min α lies on a smaller simplex, whose facets carry the lattice of one
/// dimension less, blended with the equispaced one.
inline Barycentric concentric_node(const MultiIndex& alpha) {
  const int width = alpha.size(), n = sum(alpha);
  const int k = std::min_element(alpha.begin(), alpha.end()) - alpha.begin(), s = alpha[k];
  const int m = n - width * s;
  Barycentric node(width, 1.0 / width);
  if (m == 0) return node;
  if (width == 2) return {gauss_lobatto(alpha[0], n), gauss_lobatto(alpha[1], n)};
  int row = s - 1;
  for (int lower = 1; lower < n; ++lower) row += (lower - 1) / width;
  for (int lower = 1; width == 4 && lower <= highest_on_triangles; ++lower) row += (lower - 1) / 3;
  const double offset = s > 0 ? shells[2 * row] : 0;
  const double blend = s > 0 ? shells[2 * row + 1] : 1;
  MultiIndex beta = without(alpha, k);
  for (int& entry : beta) entry -= s;
  node = concentric_node(beta);
  for (int j = 0; j < width - 1; ++j) node[j] = blend * node[j] + (1 - blend) * beta[j] / m;
  node.insert(node.begin() + k, 0);
  for (double& lambda : node) lambda = offset + (1 - width * offset) * lambda;
  return node;
}

/// Algorithm 1: the control points on [0, 1] of the values f at the nodes x.
inline Rows newton_bernstein(const std::vector<double>& x, Rows f) {
  const int n = x.size() - 1;
  Rows c(n + 1, std::valarray<double>(f[0].size()));
  std::vector<double> w(n + 1);
  c[0] = f[0];
  w[0] = 1;
  for (int s = 1; s <= n; ++s) {
    for (int k = n; k >= s; --k) f[k] = (f[k] - f[k - 1]) * (1 / (x[k] - x[k - s]));
    for (int k = s; k >= 1; --k) {
      const double left = 1.0 * k / s, right = 1.0 * (s - k) / s;
      w[k] = left * w[k - 1] * (1 - x[s - 1]) - right * w[k] * x[s - 1];
      c[k] = left * c[k - 1] + right * c[k] + f[s] * w[k];
    }
    w[0] *= -x[s - 1];
    c[0] += f[s] * w[0];
  }
  return c;
}

/// Algorithm 4: p = q + Γ r. The hyperplane Γ = 0 holds as many nodes as q needs, and r, of one
/// degree less, interpolates (f − q)/Γ at the others. Polynomials are homogeneous forms, so the
/// problem for q is the same problem with one coordinate deleted.
class Simplex {
 public:
  /// All that depends on the nodes alone is done here. `alphas` name them in the whole lattice.
  Simplex(const std::vector<MultiIndex>& alphas, const std::vector<Barycentric>& nodes,
          int degree) {
    if (nodes[0].size() <= 2 || degree == 0) {
      prepare_line(nodes, degree);
      return;
    }
    // The nodes that have the least of all entries of α, in place κ, share their λ_κ.
    const int dim = nodes[0].size() - 1;
    MultiIndex least = alphas[0];
    for (const MultiIndex& alpha : alphas) {
      for (int k = 0; k <= dim; ++k) least[k] = std::min(least[k], alpha[k]);
    }
    const int kappa = std::min_element(least.begin(), least.end()) - least.begin();
    std::vector<MultiIndex> alphas_on, alphas_off;
    std::vector<Barycentric> nodes_on, nodes_off;
    double level = 0;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const bool is_on = alphas[i][kappa] == least[kappa];
      (is_on ? on_ : off_).push_back(i);
      (is_on ? alphas_on : alphas_off).push_back(is_on ? without(alphas[i], kappa) : alphas[i]);
      (is_on ? nodes_on : nodes_off).push_back(is_on ? without(nodes[i], kappa) : nodes[i]);
      if (is_on) level = nodes[i][kappa] / sum(nodes[i]);
    }
    q_ = std::make_unique<Simplex>(alphas_on, nodes_on, degree);
    r_ = std::make_unique<Simplex>(alphas_off, nodes_off, degree - 1);

    const auto of_p = multi_indices(dim, degree), of_q = multi_indices(dim - 1, degree);
    const auto of_r = multi_indices(dim, degree - 1);
    for (const Barycentric& node : nodes_off) {
      scales_.push_back(1 / (node[kappa] - level * sum(node)));
      const Barycentric flat = without(node, kappa);
      for (const MultiIndex& beta : of_q) q_at_nodes_.push_back(bernstein(beta, flat));
    }
    for (std::size_t i = 0; i < of_p.size(); ++i) {
      if (of_p[i][kappa] == 0) extension_.push_back(i);
      for (int k = 0; k <= dim; ++k) {
        MultiIndex lower = of_p[i];
        const double weight = ((k == kappa ? 1 : 0) - level) * lower[k]-- / degree;
        if (weight != 0) product_.push_back({static_cast<int>(i), position(of_r, lower), weight});
      }
    }
  }

  /// The control points, in the order of `multi_indices`, of the values at the nodes.
  Rows solve(Rows f) const {
    if (!q_) {
      for (std::size_t i = 0; i < f.size(); ++i) f[i] *= scales_[i];
      return newton_bernstein(x_, taken(f, on_));
    }
    const Rows q = q_->solve(taken(f, on_));
    Rows divided = taken(f, off_);
    for (std::size_t i = 0; i < divided.size(); ++i) {
      for (std::size_t j = 0; j < q.size(); ++j) divided[i] -= q_at_nodes_[i * q.size() + j] * q[j];
      divided[i] *= scales_[i];
    }
    const Rows r = r_->solve(std::move(divided));
    Rows p(f.size(), std::valarray<double>(q[0].size()));
    for (const Term& term : product_) p[term.to] += term.weight * r[term.from];  // BBProduct
    for (std::size_t j = 0; j < q.size(); ++j) p[extension_[j]] += q[j];         // BBExtension
    return p;
  }

 private:
  /// Transform1D, with the nodes in Leja's order: each is the farthest from those before it.
  void prepare_line(const std::vector<Barycentric>& nodes, int degree) {
    std::vector<double> x, distances(nodes.size(), 1);
    for (const Barycentric& node : nodes) {
      x.push_back(node.back() / sum(node));
      scales_.push_back(std::pow(sum(node), -degree));
    }
    while (x_.size() < x.size()) {
      on_.push_back(std::max_element(distances.begin(), distances.end()) - distances.begin());
      x_.push_back(x[on_.back()]);
      for (std::size_t i = 0; i < x.size(); ++i) distances[i] *= std::abs(x[i] - x_.back());
    }
  }

  static Rows taken(Rows& f, const std::vector<int>& rows) {
    Rows some(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) some[i].swap(f[rows[i]]);
    return some;
  }

  struct Term {
    int to, from;
    double weight;
  };
  std::vector<int> on_, off_, extension_;
  std::vector<double> x_, scales_, q_at_nodes_;
  std::vector<Term> product_;
  std::unique_ptr<const Simplex> q_, r_;
};

/// One simplex of a product, at one degree.
struct Factor {
  std::vector<MultiIndex> alphas;
  std::vector<Barycentric> nodes;
  Simplex algorithm;
};

/// Each is made once, by the first thread that asks, and never changes.
inline const Factor& factor(int dim, int degree) {
  if (degree < 0 || degree > (dim < 3 ? highest_on_triangles : highest_on_tetrahedra)) {
    throw std::invalid_argument("bbfem: the degree must be from 0 to 30, or to 20 on tetrahedra");
  }
  static std::mutex mutex;
  static std::map<std::pair<int, int>, Factor> factors;
  const std::lock_guard<std::mutex> lock(mutex);
  if (factors.count({dim, degree}) == 0) {
    const std::vector<MultiIndex> alphas = multi_indices(dim, degree);
    std::vector<Barycentric> nodes(alphas.size());
    std::transform(alphas.begin(), alphas.end(), nodes.begin(), concentric_node);
    factors.emplace(std::pair(dim, degree), Factor{alphas, nodes, Simplex(alphas, nodes, degree)});
  }
  return factors.at({dim, degree});
}

/// The dimensions of the simplices whose product a shape is.
inline std::vector<int> factor_dims(Shape shape) {
  const std::vector<std::vector<int>> dims = {{}, {1}, {2}, {1, 1}, {3}, {1, 1, 1}, {2, 1}};
  return dims.at(static_cast<int>(shape));
}

}  // namespace detail

/// Interpolation on one reference cell. Any number of threads may make and use them.
class Interpolator {
 public:
  /// `indices` are the host's basis functions in its own order; by default, lexicographic ones.
  Interpolator(Shape shape, int degree, const std::vector<MultiIndex>& indices = {}) {
    std::vector<MultiIndex> lex = {{}};
    std::vector<std::vector<double>> points = {{}};
    for (const int dim : detail::factor_dims(shape)) {
      const detail::Factor& factor = *factors_.emplace_back(&detail::factor(dim, degree));
      lex = side_by_side(lex, factor.alphas, 0);
      points = side_by_side(points, factor.nodes, 1);
    }
    indices_ = indices.empty() ? lex : indices;
    std::vector<MultiIndex> sorted = indices_;
    std::sort(sorted.rbegin(), sorted.rend());
    if (sorted != lex) {
      throw std::invalid_argument("bbfem: each multi-index of the degree must be listed once");
    }
    for (const MultiIndex& alpha : indices_) {
      lex_rows_.push_back(detail::position(lex, alpha));
      nodes_.push_back(points[lex_rows_.back()]);
    }
  }

  int size() const { return indices_.size(); }
  const std::vector<MultiIndex>& indices() const { return indices_; }

  /// The node of each basis function, on the cell that has corner 0 at 0 and the unit axes as
  /// edges.
  const std::vector<std::vector<double>>& nodes() const { return nodes_; }

  /// The control points of the values at `nodes`. For m functions at once, which is faster, entry
  /// i m + j belongs to node i and function j.
  std::vector<double> control_points(std::vector<double> values) const {
    if (values.empty() || values.size() % size() != 0) {
      throw std::invalid_argument("bbfem: each function must have one value at each node");
    }
    // Less a constant, rounding is relative to how much the data vary, and constants stay exact.
    const std::size_t m = values.size() / size();
    const std::valarray<double> constant(values.data(), m);
    std::valarray<double> c(values.size());
    for (int i = 0; i < size(); ++i) {
      for (std::size_t j = 0; j < m; ++j) c[lex_rows_[i] * m + j] = values[i * m + j] - constant[j];
    }
    std::size_t before = 1;
    for (const detail::Factor* factor : factors_) {  // along each axis in turn
      const std::size_t count = factor->nodes.size(), after = c.size() / before / count;
      detail::Rows f(count, std::valarray<double>(before * after));
      const auto row = [&](std::size_t i, std::size_t b) { return &c[(b * count + i) * after]; };
      for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t b = 0; b < before; ++b) std::copy_n(row(i, b), after, &f[i][b * after]);
      }
      f = factor->algorithm.solve(std::move(f));
      for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t b = 0; b < before; ++b) std::copy_n(&f[i][b * after], after, row(i, b));
      }
      before *= count;
    }
    for (int i = 0; i < size(); ++i) {
      for (std::size_t j = 0; j < m; ++j) values[i * m + j] = c[lex_rows_[i] * m + j] + constant[j];
    }
    if (!std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); })) {
      throw std::domain_error("bbfem: the data are not finite at a node");
    }
    return values;
  }

 private:
  /// Each row of a, followed by each row of b from its entry `first` on.
  template <class Row>
  static std::vector<Row> side_by_side(const std::vector<Row>& a, const std::vector<Row>& b,
                                       int first) {
    std::vector<Row> rows;
    for (const Row& left : a) {
      for (const Row& right : b) {
        Row& row = rows.emplace_back(left);
        row.insert(row.end(), right.begin() + first, right.end());
      }
    }
    return rows;
  }

  std::vector<const detail::Factor*> factors_;
  std::vector<MultiIndex> indices_;
  std::vector<int> lex_rows_;
  std::vector<std::vector<double>> nodes_;
};

}  // namespace bbfem

#endif  // BBFEM_INTERPOLATOR_HPP
