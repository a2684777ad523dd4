"""The multigrid solves flows from one plain AIJ matrix, in few iterations, however they are numbered and scaled.

The flows are drawn at random. Each is solved by one rank alone and, if there are several, by all of them. Further
arguments are options for PETSc.
"""
import argparse
import pathlib
import random
import sys
import unittest
from dataclasses import replace

import numpy as np
import petsc4py

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--count", type=int, default=12, help="how many flows are drawn")
parser.add_argument("--first", type=int, default=0, help="the first seed")
ARGUMENTS, options = parser.parse_known_args()
petsc4py.init([sys.argv[0], "-pc_schurc_solver", "multigrid", *options])
ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "benchmarks" / "hard"), str(ROOT / "tests" / "optimisers")]

from petsc4py import PETSc  # noqa: E402

import schurc  # noqa: E402
from flows import Cavity, mixed_diffusion  # noqa: E402
from solving import TOLERANCE, Reference, apply, new_ksp, petsc_matrix, solve  # noqa: E402
from variants import ORDERS, SPLITS, Posed, Variant  # noqa: E402

WORLD = PETSc.COMM_WORLD.tompi4py()
CELLS = {(2, 1): 32, (2, 2): 18, (3, 1): 8, (3, 2): 4}  # by the dimension and the degree, for three levels or so
MOST_FOR_STOKES, MOST_FOR_OTHERS = 25, 40
SCALINGS = ("unscaled", "equations")


def draw(seed):
    """A description, a function that makes the system, how it is posed, and the iterations that it may take."""
    dice = random.Random(seed)
    variant = Variant(dice.choice(ORDERS), dice.choice(SCALINGS), dice.choice(SPLITS))
    if seed % 12 == 11:
        return "mixed diffusion", lambda: mixed_diffusion(32), variant, MOST_FOR_OTHERS
    dim, degree = dice.choice([2, 2, 3]), dice.choice([1, 2, 2])
    pressure = ("outflow", "pinned", "mean")[seed % 3]
    reynolds = dice.choice([0, 0, 50, 200] if dim == 2 else [0, 0, 20, 50])  # as far as the meshes resolve it
    partly = dice.random() < 0.3
    cavity = Cavity(dim, CELLS[dim, degree], 10**dice.uniform(-6 if partly else -8, 0), reynolds, degree, pressure,
                    dice.choice(["force", "eliminated"] + ["traction"] * ((dim, pressure) == (2, "outflow"))),
                    partly_observed=partly, symmetric_gradient=dice.random() < 0.3,
                    contrast=dice.choice([1, 1, 100]))
    return str(cavity), cavity.system, variant, MOST_FOR_OTHERS if reynolds else MOST_FOR_STOKES


class Drawn(unittest.TestCase):
    def test_every_flow(self):
        flows = [(seed, *draw(seed)) for seed in range(ARGUMENTS.first, ARGUMENTS.first + ARGUMENTS.count)]
        references, failed = {}, []

        def check(comm, reference, seed, name, variant, most_iterations):
            outcome = solve(Posed(reference.system, variant, comm.size), reference, comm, most_iterations)
            if comm.rank == 0:
                line = f"seed {seed}, {name}, {variant}, {comm.size} ranks: {outcome}"
                print("FAILED" if outcome.faults else "ok    ", line, flush=True)
                failed.extend([line] * bool(outcome.faults))

        for seed, name, build, *how in flows[WORLD.rank::WORLD.size]:
            try:
                references[seed] = Reference(build())
                check(PETSc.COMM_SELF, references[seed], seed, name, *how)
            except Exception as error:  # which would leave the other ranks waiting
                failed.append(f"seed {seed}, {name}: {error!r}")
        for place, (seed, name, _, *how) in enumerate(flows if WORLD.size > 1 else []):
            if reference := WORLD.bcast(references.get(seed), place % WORLD.size):
                check(PETSc.COMM_WORLD, reference, seed, name, *how)
        self.assertEqual(WORLD.allreduce(failed), [])


class Awkward(unittest.TestCase):
    def test_fields_in_units_of_their_own(self):
        for reynolds in 0, 50:
            reference = Reference(Cavity(2, 14, reynolds=reynolds).system())
            posed = Posed(reference.system, Variant(scaling="units"), WORLD.size)
            self.assertEqual(solve(posed, reference, PETSc.COMM_WORLD, MOST_FOR_STOKES).faults, [])

    def test_nodes_that_keep_failing_are_tried_ever_more_seldom(self):
        system, options = Cavity(2, 6).system(), PETSc.Options("brief_")
        matrix = petsc_matrix(system.A.sorted_indices(), PETSc.COMM_WORLD)
        ksp, tried = new_ksp(matrix, "schurc"), []
        self.addCleanup(matrix.destroy)
        self.addCleanup(ksp.destroy)
        ksp.setOptionsPrefix("brief_")
        options["schurc_ksp_max_it"] = 2
        ksp.setFromOptions()
        for step in range(9):
            x = apply(ksp, 2**step * system.b, False)
            self.assertLess(np.linalg.norm(system.A @ x - system.b), 1e-8 * np.linalg.norm(system.b))
            tried += [step] * (schurc.get_inner_iterations(ksp.pc)[0] > 0)
            matrix.scale(2)
        self.assertEqual(tried, [0, 1, 2, 4, 8])


class Enclosed(unittest.TestCase):
    """With its pressures free the matrix is singular. Its answers differ by constants from the pinned matrix's."""

    @classmethod
    def setUpClass(cls):
        cls.cavity = Cavity(2, 16, pressure="free")
        cls.system, cls.reference = cls.cavity.system(), Reference(replace(cls.cavity, pressure="pinned").system())
        cls.fields = np.split(np.arange(len(cls.system.b)), np.cumsum(cls.system.sizes)[:-1])
        cls.pressures = cls.fields[1], cls.fields[4]
        cls.pins = [rows[0] for rows in cls.pressures]
        cls.b = np.insert(cls.reference.b, [cls.pins[0], cls.pins[1] - 1], 0)

    def setUp(self):
        self.matrix = petsc_matrix(self.system.A.sorted_indices(), PETSc.COMM_WORLD)
        self.ksp = new_ksp(self.matrix, "schurc")
        self.ksp.setFromOptions()
        self.addCleanup(self.matrix.destroy)
        self.addCleanup(self.ksp.destroy)

    def check(self):
        x = apply(self.ksp, self.b, False)
        self.assertGreater(self.ksp.reason, 0)
        self.assertLessEqual(schurc.get_inner_iterations(self.ksp.pc)[0], MOST_FOR_STOKES)
        for rows in self.pressures:
            self.assertLess(abs(x[rows].mean()), 1e-10 * abs(x[rows]).max())
            x[rows] -= x[rows[0]]
        self.assertLess(self.reference.errors(np.delete(x, self.pins), False).max(), TOLERANCE)

    def test_as_it_is(self):
        self.check()

    def test_with_its_null_space(self):
        constants = self.matrix.createVecs()
        for vector, rows in zip(constants, self.pressures):
            vector.array[:] = np.isin(np.arange(*vector.owner_range), rows)
            vector.normalize()
        self.matrix.setNullSpace(PETSc.NullSpace().create(vectors=constants))
        self.check()

    def test_with_its_five_fields(self):
        first, end = self.matrix.getOwnershipRange()
        self.ksp.pc.setFieldSplitIS(*((str(k), PETSc.IS().createGeneral(
            rows[(first <= rows) & (rows < end)].astype(PETSc.IntType))) for k, rows in enumerate(self.fields)))
        self.check()

    def test_as_a_nest_of_nests(self):
        def nest(rows, columns):
            def block(i, j):
                part = self.system.A[self.fields[i]][:, self.fields[j]].sorted_indices()
                csr = part.indptr.astype(PETSc.IntType), part.indices.astype(PETSc.IntType), part.data
                return PETSc.Mat().createAIJ(part.shape, csr=csr, comm=PETSc.COMM_SELF)

            return PETSc.Mat().createNest([[block(i, j) for j in columns] for i in rows], comm=PETSc.COMM_SELF)

        groups = (0, 1), (2,), (3, 4)
        matrix = PETSc.Mat().createNest([[nest(i, j) for j in groups] for i in groups], comm=PETSc.COMM_SELF)
        self.ksp = new_ksp(matrix, "schurc")
        self.addCleanup(self.ksp.destroy)
        self.ksp.setFromOptions()
        self.check()

    def test_a_source_without_a_way_out_fails(self):
        b = self.b.copy()
        b[self.pressures[1]] = 1e-3 * abs(b).max()
        apply(self.ksp, b, False)
        self.assertLess(self.ksp.reason, 0)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
