"""A workspace's breakdown by its definition: refits in pyhf, with shifted auxiliary data."""

import json

import numpy as np
import pyhf
from jsonpatch import apply_patch

import memstat

#: In σ, either way.
STEP = 0.1


class Refits:
    """The parameter of interest may go below 0, since a fit on its bound would not move."""

    def __init__(self, path):
        spec = json.loads(path.read_text())
        (channel,) = spec["channels"]
        document = json.loads((path.parent / channel["workspace"]).read_text())
        for patch in channel.get("patches", ()):
            document = apply_patch(document, json.loads((path.parent / patch).read_text()))
        workspace = pyhf.Workspace(document)
        self.model = workspace.model()
        config, self.data = self.model.config, np.array(workspace.data(self.model))
        self.bounds = config.suggested_bounds()
        self.bounds[config.poi_index] = (-1, 10)
        spec["parameters"] = [{"name": config.poi_name, "init": 1, "bounds": [-1, 10]}]
        result = memstat.fit(memstat.load(spec, base=path.parent), intervals="hesse")
        self.estimate, self.groups = result.parameters[config.poi_name], config.auxdata_order
        self.best = self.fitted(self.data, config.suggested_init())

    def fitted(self, data, start):
        return pyhf.infer.mle.fit(data, self.model, list(start), self.bounds, tolerance=1e-11)

    def shift(self, group):
        config, shifts = self.model.config, []
        sizes = [config.param_set(name).n_parameters for name in self.groups]
        first, own = (
            config.nmaindata + sum(sizes[: self.groups.index(group)]),
            config.param_set(group),
        )
        widths = np.sqrt(own.auxdata) if own.pdf_type == "poisson" else own.width()
        for index, width in enumerate(widths, first):
            step = STEP * width * (np.arange(len(self.data)) == index)
            up, down = (self.fitted(self.data + k * step, self.best) for k in (1, -1))
            shifts.append((up - down)[config.poi_index] / (2 * STEP))
        return float(np.linalg.norm(shifts))
