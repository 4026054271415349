"""Fields and values at the nodes, as data for a space."""

from functools import cache

import numpy as np

from bbfem._arrays import Array
from bbfem.cells.grids import convex_combinations
from bbfem.data.samples import Data, Sample
from bbfem.dofs.layout import Layout
from bbfem.methods.interpolation.control_points import Options, interpolate
from bbfem.methods.patch_data import PatchData, SampleSite

from .values import locate_nodes, values_in_cells


def from_field(source: Layout, coefficients: Array, target: Layout) -> Data:
    geometry = target.mesh.geometry

    def on_same_mesh(sample: Sample) -> Array:
        site: SampleSite = sample.site
        c = coefficients[source.dofs_on(site.entities)].T
        values = convex_combinations(site.grid.tables(source.degree), c)
        return values.reshape(*coefficients.shape[1:], -1)

    def on_other_mesh(sample: Sample) -> Array:
        site: SampleSite = sample.site
        centres, sizes = np.empty((geometry.gdim, len(site.entities))), np.empty(len(site.entities))
        for positions, cells in geometry.connectivity.by_shape(site.entities.cell_numbers):
            centres[:, positions], sizes[positions] = (
                geometry.centres(cells),
                geometry.map(cells).diameters(),
            )
        located = locate_nodes(source, sample.x, centres, sizes)
        return values_in_cells(source, coefficients, sample.x, *located)

    if source.mesh.geometry.same_as(geometry):
        return Data("the field", on_same_mesh)
    source.peers.refuse("moving a field to another mesh or partition")
    return Data("the field", on_other_mesh)


def from_nodal_values(layout: Layout, values: Array) -> Data:
    @cache
    def interpolant() -> Data:
        return from_field(layout, interpolate(PatchData(layout.patch, data), Options()).T, layout)

    def evaluate(sample: Sample) -> Array:
        site: SampleSite = sample.site
        if site.dofs is None:  # between the nodes, the values stand for their interpolant
            return interpolant()(sample)
        by_entity = values[site.dofs].reshape(len(site.entities), -1, *values.shape[1:])
        return by_entity.T.reshape(*values.shape[1:], -1)

    data = Data("the array of values", evaluate)
    return data
