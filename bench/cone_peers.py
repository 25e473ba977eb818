"""The local downlink's power control as its studies do it, with the cone solver Clarabel.

The link is "l-mr" with one antenna, where all APs serve all users. Gains are over the noise, and an
AP's limit is 1. The variables are the amplitudes, and a bound on the root of each AP's power, which
keeps the users' cones short. The tolerances are as loose as a result within 0.1% allows.
"""

import clarabel
import numpy as np
import scipy.sparse as sparse

GAP = 1e-3
TUNING = {
    "direct_solve_method": "qdldl",
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-4),
    **dict.fromkeys(("tol_infeas_abs", "tol_infeas_rel"), 1e-4),
}


class Downlink:
    def __init__(self, gains: np.ndarray, pilot_labels: np.ndarray, pilot_energy: float) -> None:
        """`pilot_energy` is pτp, in units of an AP's limit."""
        self.gains, self.same = gains, pilot_labels[:, None] == pilot_labels
        self.heard = gains * np.sqrt(pilot_energy / (pilot_energy * self.same @ gains + 1))
        (users, aps), self.links = gains.shape, gains.size
        self.size = self.links + aps
        pick = sparse.identity(self.size, format="csr")
        columns = [pick[[self.links + ap, *range(ap, self.links, aps)]] for ap in range(aps)]
        self.limits = sparse.vstack(
            [-pick[: self.links], pick[self.links :], -sparse.vstack(columns)]
        )
        self.signals = [self._row(user, user) for user in range(users)]
        self.harms = []
        for user in range(users):
            leaks = [self._row(user, i) for i in np.flatnonzero(self.same[user]) if i != user]
            spread = sparse.diags(np.sqrt(gains[user])) @ pick[self.links :]
            self.harms.append(sparse.vstack([*leaks, spread, sparse.csr_matrix((1, self.size))]))

    def _row(self, user: int, sender: int) -> sparse.csr_matrix:
        aps = self.gains.shape[1]
        places = np.zeros(aps, int), sender * aps + np.arange(aps)
        return sparse.csr_matrix((self.heard[user], places), (1, self.size))

    def terms(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each user's signal and disturbance."""
        coherent = (self.heard @ x.T) ** 2 * self.same
        signal = coherent.diagonal()
        return signal, coherent.sum(axis=1) - signal + self.gains @ (x**2).sum(axis=0) + 1

    def solve(self, sinr: float, cost=None, linear=None, sums=None) -> np.ndarray | None:
        """The amplitudes of the least `cost @ z² / 2 + linear @ z` at this SINR, if there are any.

        Each row of `sums` adds a variable, which keeps the cost diagonal.
        """
        users, aps = self.gains.shape
        rows, right = [self.limits], [np.zeros(self.links), np.ones(aps), np.zeros(self.size)]
        cones = [
            clarabel.NonnegativeConeT(self.size),
            *[clarabel.SecondOrderConeT(users + 1)] * aps,
        ]
        for signal, harm in zip(self.signals, self.harms, strict=True):
            rows += [-signal / np.sqrt(sinr), -harm]
            right += [np.zeros(harm.shape[0]), [1]]
            cones.append(clarabel.SecondOrderConeT(harm.shape[0] + 1))
        settings = clarabel.DefaultSettings()
        # With a cost, half of the problems stall unless the solver refines its steps.
        settings.iterative_refinement_enable = cost is not None
        for name, value in {"verbose": False, "max_threads": 1, **TUNING}.items():
            setattr(settings, name, value)
        matrix = sparse.vstack(rows)
        if sums is not None:
            matrix = sparse.bmat([[matrix, None], [sums, -sparse.identity(sums.shape[0])]])
            right.append(np.zeros(sums.shape[0]))
            cones.append(clarabel.ZeroConeT(sums.shape[0]))
        cost, linear = (np.zeros(self.size) if each is None else each for each in (cost, linear))
        problem = sparse.diags(cost).tocsc(), linear, matrix.tocsc(), np.concatenate(right), cones
        found = clarabel.DefaultSolver(*problem, settings).solve()
        if str(found.status) not in ("Solved", "AlmostSolved"):
            return None
        return np.reshape(found.x[: self.links], self.gains.shape).clip(0)

    def max_min(self) -> float:
        """The highest common SINR, by bisection from a tight bracket until the rate is certain."""
        signal, disturbance = self.terms(self.heard / np.linalg.norm(self.heard, axis=0))
        # By Cauchy and Schwarz, a user's own spread alone holds its SINR below this.
        low, high = (signal / disturbance).min(), (self.heard**2 / self.gains).sum(axis=1).min()
        while np.log1p(high) > np.log1p(low) * (1 + GAP):
            middle = np.sqrt(low * high)
            x = self.solve(middle)
            if x is None:
                high = middle
            else:
                low = max(middle, np.divide(*self.terms(x)).min())
        return low

    def least(self, sinr: float) -> np.ndarray:
        return self.solve(sinr, 1.0 * (np.arange(self.size) < self.links))

    def efficiency(self, x: np.ndarray, idle: float) -> float:
        return np.log1p(np.divide(*self.terms(x))).sum() / (idle + (x**2).sum())

    def efficient(self, sinr: float, idle: float, enough: float) -> np.ndarray:
        """Weighted MMSE steps from the least power, until the efficiency is `enough`."""
        x, aps = self.least(sinr), self.gains.shape[1]
        victims, senders = np.nonzero(self.same)
        coherent = sparse.vstack([self._row(*pair) for pair in zip(victims, senders, strict=True)])
        for _ in range(40):
            signal, disturbance = self.terms(x)
            weights = signal / (disturbance * (signal + disturbance))
            prices = np.tile(weights @ self.gains + self.efficiency(x, idle), len(x))
            cost = np.concatenate([prices, np.zeros(aps), weights[victims]])
            linear = np.zeros(len(cost))
            linear[self.size :][victims == senders] = -np.sqrt(signal) / disturbance
            x = self.solve(sinr, cost, linear, coherent)
            if self.efficiency(x, idle) >= enough:
                return x
        raise RuntimeError("The peer did not reach the efficiency.")
