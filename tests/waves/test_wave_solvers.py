"""FETI-DPH on short waves, and PRESB with AMS on eddy currents, get MUMPS's answer in few iterations. Each system is
solved by the first rank alone, and by all the ranks."""
import pathlib
import sys
import unittest

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc

TESTS = pathlib.Path(__file__).resolve().parents[1]
sys.path += [str(TESTS.parent / "benchmarks" / "hard"), str(TESTS / "optimisers")]

from edges import Nedelec  # noqa: E402
from optimality import System, optimality_system  # noqa: E402
from simplices import Lagrange, Mesh, between_walls, on_disc  # noqa: E402
from solving import TOLERANCE, Reference, apply, new_ksp, petsc_matrix  # noqa: E402
from test_systems import view_of  # noqa: E402

WORLD = PETSc.COMM_WORLD
COMMS = [PETSc.COMM_SELF] * (WORLD.rank == 0) + [WORLD] * (WORLD.size > 1)
MOST_ITERATIONS = 40
HAS_AMS = PETSc.Sys.hasExternalPackage("hypre") and np.dtype(PETSc.ScalarType).kind == "f"


def control_of(K, V, phi, Q=None):
    return optimality_system(V if Q is None else Q, phi * V, K, V, np.random.default_rng(0).normal(size=K.shape[0]))


def configured(matrix, **options):
    ksp = new_ksp(matrix, "schurc")
    for key, value in options.items():
        PETSc.Options()[key] = value
    ksp.setFromOptions()
    for key in options:
        del PETSc.Options()[key]
    return ksp


def assembled(system, comm):
    return petsc_matrix(system.A.tocsr().sorted_indices(), comm)


class Solves(unittest.TestCase):
    def assert_solves(self, ksp, reference, shown, transposed=False, most=MOST_ITERATIONS):
        x = apply(ksp, reference.b, transposed)
        iterations, view = schurc.get_inner_iterations(ksp.pc)[0], view_of(ksp)
        self.assertGreater(ksp.reason, 0)
        self.assertLess(reference.errors(x, transposed).max(), TOLERANCE)
        self.assertIn(shown, view)
        self.assertNotIn("fell back", view)
        self.assertIn(iterations, range(2, most + 1))


def helmholtz(space, cells, nodes=10, slowness=1.0):
    """K and V, with so many nodes in a wavelength."""
    return space.stiffness() - space.mass((2 * np.pi * cells * space.degree / nodes * slowness)**2), space.mass()


class PlaneWaves(Solves):
    def check(self, system, shown="augmentation: plane_waves", most=MOST_ITERATIONS, **options):
        reference = Reference(system)
        for comm in COMMS:
            with self.subTest(ranks=comm.size):
                ksp = configured(assembled(system, comm), pc_schurc_solver="fetidph", **options)
                self.assert_solves(ksp, reference, shown, most=most)
                ksp.destroy()

    def test_triangles(self):
        K, V = helmholtz(Lagrange(Mesh(100, 2, 1)), 100)
        for phi in 1e-2, 1e-8:
            self.check(control_of(K, V, phi))

    def test_bilinear_elements(self):
        """A subdomain can hold a node by one corner of a cell, and must not get an equal share of its mass."""
        difference = sp.diags([-1.0, 1.0], [0, 1], (160, 161))
        k = difference.T @ difference
        m = sp.diags(k.diagonal() / 2) - k / 6
        V = sp.kron(m, m)
        self.check(control_of(sp.kron(k, m) + sp.kron(m, k) - 0.4 * V, V, 1e6), most=MOST_ITERATIONS // 2)

    def test_tetrahedra(self):
        self.check(control_of(*helmholtz(Lagrange(Mesh(16, 3, 1)), 16), 1e-2))

    def test_quadratic_elements_between_soft_walls(self):
        self.check(control_of(*helmholtz(between_walls(36, 2, 2), 36), 1e-2))

    def test_a_varying_medium_with_sparse_local_solves(self):
        mesh = Mesh(72, 2, 1)
        K, V = helmholtz(Lagrange(mesh), 72, slowness=0.5 + 0.3 * mesh.y + 0.4 * on_disc(mesh))
        self.check(control_of(K, V, 1e-2), pc_fetidph_local_solves="sparse")

    def test_no_damping(self):
        """The subdomains' matrices are then real and indefinite, to rounding, and are factored without pivoting."""
        K, V = helmholtz(Lagrange(Mesh(72, 2, 1)), 72)
        self.check(control_of(-K, V, 1e20))

    def test_observation_on_a_disc(self):
        space = Lagrange(Mesh(64, 2, 1))
        self.check(control_of(*helmholtz(space, 64), 1e-4, space.mass(on_disc(space.mesh))))

    def test_element_matrices(self):
        space = Lagrange(Mesh(60, 2, 1))
        K, V = helmholtz(space, 60)
        space.form = lambda _, elements: elements
        blocks = [PETSc.Mat().create(PETSc.COMM_SELF) for _ in range(2)]
        for A, elements in zip(blocks, helmholtz(space, 60)):
            A.setSizes(K.shape)
            A.setType("feaij")
            A.setPreallocationNNZ(9)
            for unknowns, element in zip(space.unknowns.astype(PETSc.IntType), elements):
                A.setValues(unknowns, unknowns, element, True)
            A.assemble()
        ksp = configured(schurc.create_kkt(*blocks, 1e-2), pc_schurc_solver="fetidph")
        self.assert_solves(ksp, Reference(control_of(K, V, 1e-2)), "augmentation: plane_waves")
        self.assertIn("from element", view_of(ksp))

    def test_a_definite_matrix_gets_them_only_on_request(self):
        space = between_walls(64)
        system = control_of(space.stiffness(), space.mass(), 1e-2)
        self.check(system, "augmentation: moments")
        self.check(system, pc_fetidph_augmentation="plane_waves")


def share(count, comm):
    return np.array_split(np.arange(count), comm.size)[comm.rank]


def spread(G, comm):
    """Its rows are spread unlike the state's."""
    mine = G[share(G.shape[0], comm)]
    return PETSc.Mat().createAIJ(((mine.shape[0], None), (len(share(G.shape[1], comm)), None)),
                                 csr=(mine.indptr, mine.indices, mine.data), comm=comm)


def sizes_of(system):
    return {"pc_schurc_field_sizes": ",".join(map(str, system.sizes))}


def give_edges(ksp, G, nodes):
    ksp.pc.setHYPREDiscreteGradient(spread(G, ksp.comm))
    ksp.pc.setCoordinates(nodes[share(len(nodes), ksp.comm)])


class Conductor:
    """In air, without the edges on the walls."""

    def __init__(self, dim, cells):
        self.space = Nedelec(Mesh(cells, dim, 1))
        self.K, self.V = self.inner(self.space.eddy_currents()), self.inner(self.space.mass())
        self.G, self.nodes = self.space.gradient[~self.space.on_wall], self.space.mesh.nodes

    def inner(self, A):
        return A[~self.space.on_wall][:, ~self.space.on_wall]

    def ksp(self, system, comm, **options):
        ksp = configured(assembled(system, comm), pc_schurc_fallback=False, **options)
        give_edges(ksp, self.G, self.nodes)
        return ksp


@unittest.skipUnless(HAS_AMS, "needs a real PETSc with hypre")
class EddyCurrents(Solves):
    def check(self, system, make_ksp):
        reference = Reference(system)
        for comm in COMMS:
            with self.subTest(ranks=comm.size):
                ksp = make_ksp(system, comm)
                for transposed in False, True:
                    self.assert_solves(ksp, reference, "AMS", transposed)
                ksp.destroy()

    def test_the_elements(self):
        """Gradients have no curl, and a rotation about an axis has a curl of 2."""
        for dim in 2, 3:
            space = Nedelec(Mesh(3, dim, 1))
            (x, y), G = space.mesh.nodes.T[:2], space.gradient
            rotation = (abs(G) @ x * (G @ y) - abs(G) @ y * (G @ x)) / 2
            self.assertLess(abs(space.curl_curl() @ G).max(), 1e-12)
            self.assertAlmostEqual(rotation @ space.curl_curl() @ rotation, 4)
            self.assertAlmostEqual(rotation @ space.mass() @ rotation, 2 / 3)

    def test_sizes_and_phi(self):
        for dim, cells in (2, 32), (3, 4), (3, 8):
            problem = Conductor(dim, cells)
            for phi in 1e-2, 1e-8:
                with self.subTest(dim=dim, cells=cells, phi=phi):
                    self.check(control_of(problem.K, problem.V, phi), problem.ksp)

    def test_dirichlet_rows_and_constant_vectors(self):
        space = Nedelec(Mesh(7, 3, 1))
        free, wall = sp.diags(1.0 * ~space.on_wall), sp.diags(np.tile(1.0 * space.on_wall, 3))
        system = control_of(free @ space.eddy_currents() @ free, free @ space.mass() @ free, 1e-2)
        system = System(system.A + wall, system.b, system.sizes)

        def make_ksp(system, comm):
            ksp = configured(assembled(system, comm), pc_schurc_fallback=False, **sizes_of(system))
            G = spread(space.gradient, comm)
            constants = [G.createVecLeft() for _ in range(3)]
            for vector, values in zip(constants, (space.gradient @ space.mesh.nodes).T):
                vector.array[:] = values[slice(*vector.owner_range)]
            ksp.pc.setHYPREDiscreteGradient(G)
            ksp.pc.setHYPRESetEdgeConstantVectors(*constants)
            return ksp

        self.check(system, make_ksp)
        order = np.random.default_rng(1).permutation(len(system.b))
        ksp = configured(assembled(System(system.A[order][:, order], system.b, system.sizes), WORLD))
        give_edges(ksp, space.gradient, space.mesh.nodes)
        with self.assertRaisesRegex(PETSc.Error, "give the fields"):
            ksp.setUp()

    def test_index_sets_give_the_order_of_the_edges(self):
        problem = Conductor(3, 6)
        system = control_of(problem.K, problem.V, 1e-2)
        order = np.random.default_rng(1).permutation(len(system.b))

        def make_ksp(system, comm):
            ksp = problem.ksp(system, comm)
            for number, rows in enumerate(np.argsort(order).astype(PETSc.IntType).reshape(3, -1)):
                ksp.pc.setFieldSplitIS((str(number), PETSc.IS().createGeneral(rows[share(len(rows), comm)], comm)))
            return ksp

        self.check(System(system.A[order][:, order], system.b[order], system.sizes), make_ksp)

    def test_control_and_observation_in_the_conductor(self):
        problem = Conductor(3, 7)
        Q = problem.inner(problem.space.mass(on_disc(problem.space.mesh)))
        inside = Q.diagonal() > 0
        self.check(optimality_system(Q, 1e-2 * Q[inside][:, inside], problem.K + 1e-3 * problem.V, Q[:, inside],
                                     np.cos(np.arange(len(inside)))), problem.ksp)

    def test_a_time_harmonic_field_in_real_and_imaginary_parts(self):
        problem = Conductor(3, 5)
        A = problem.inner(problem.space.curl_curl())
        loss = problem.K - A
        for D, phi, interleaved in (loss, 1e-2, False), (-loss, 1e-5, True), (70 * problem.V, 1, False):
            K, V = (sum(sp.kron(*(term if interleaved else term[::-1]), "csr") for term in terms)
                    for terms in ([(A, np.eye(2)), (D, [[0, -1], [1, 0]])], [(problem.V, np.eye(2))]))
            with self.subTest(phi=phi):
                self.check(control_of(K, V, phi), lambda system, comm: problem.ksp(system, comm, **sizes_of(system)))

    def test_a_late_gradient_new_values_and_a_reset(self):
        problem = Conductor(3, 6)
        ksp = configured(assembled(control_of(problem.K, problem.V, 1e-2), WORLD), pc_schurc_fallback=False)
        ksp.setUp()
        give_edges(ksp, problem.G, problem.nodes)
        for conductivity, phi in (1e3, 1e-2), (1e6, 1e-7), (0, 1):
            system = control_of(problem.inner(problem.space.eddy_currents(conductivity)), problem.V, phi)
            ksp.setOperators(assembled(system, WORLD))
            self.assert_solves(ksp, Reference(system), "AMS")
        named = configured(ksp.getOperators()[0], pc_schurc_solver="amg")
        give_edges(named, problem.G, problem.nodes)
        named.setUp()
        named.reset()
        space = between_walls(24)
        system = control_of(space.stiffness(), space.mass(), 1e-2)
        named.setOperators(assembled(system, WORLD))
        self.assert_solves(named, Reference(system), "BoomerAMG")

    def test_bad_input(self):
        problem = Conductor(2, 12)
        system = control_of(problem.K, problem.V, 1e-2)
        for message, G, nodes in [("a row for each", problem.space.gradient, problem.nodes),
                                  ("not real and imaginary", problem.G[:problem.G.shape[0] // 2], problem.nodes),
                                  ("a point in 2 or 3", problem.G, problem.nodes[1:]),
                                  ("a point in 2 or 3", problem.G, None)]:
            ksp = configured(assembled(system, WORLD), pc_schurc_fallback=False)
            ksp.pc.setHYPREDiscreteGradient(spread(G, WORLD))
            if nodes is not None:
                ksp.pc.setCoordinates(nodes[share(len(nodes), WORLD)])
            with self.assertRaisesRegex(PETSc.Error, message):
                ksp.setUp()
            give_edges(ksp, problem.G, problem.nodes)
            self.assert_solves(ksp, Reference(system), "AMS")


@unittest.skipIf(HAS_AMS, "needs a PETSc without AMS")
class WithoutHypre(unittest.TestCase):
    def test_the_gradient_is_refused(self):
        problem = Conductor(2, 4)
        with self.assertRaisesRegex(PETSc.Error, "(?i)hypre"):
            problem.ksp(control_of(problem.K, problem.V, 1e-2), WORLD)


if __name__ == "__main__":
    unittest.main()
