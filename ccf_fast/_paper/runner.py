"""The settings that all figures share, and the sweeps that they have run so far."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._sweeps.study import Study
from .._sweeps.sweep import sweep
from .._version import __version__


@dataclass
class Runner:
    """Runs each sweep once, however many figures draw on it. Its arguments arrive checked."""

    layouts: int
    seed: int
    backend: str
    workers: int | None = None
    checkpoints: Path | None = None
    """A folder, from which a later run resumes."""
    label: str = ""
    """For the progress bar."""
    studies: dict[str, Study] = field(default_factory=dict)

    def sweep(self, **parameters: Any) -> Study:
        key = repr((sorted(parameters.items()), self.seed, self.backend, __version__))
        if key not in self.studies:
            # Named for its parameters, so that another seed or release starts its own file.
            name = f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.checkpoint"
            self.studies[key] = sweep(
                **parameters,
                layouts=self.layouts,
                seed=self.seed,
                backend=self.backend,
                workers=self.workers,
                checkpoint=None if self.checkpoints is None else self.checkpoints / name,
                progress=self.label,
            )
        return self.studies[key]
