/* The stages of FETI-DPH's set-up on 6 x 6 boxes of 8 x 8 cells, where every count is known. For one rank. */
#include "feaij/feaij.h"
#include "grid.h"
#include "ksp_fetidph/feti.h"
#include "ksp_fetidph/tear/element_graph.h"
#include "ksp_fetidph/tear/partition.h"
#include "mesh.h"
#include "sys/inner.h"

enum {
  BOXES    = 6,
  CELLS    = 8,
  EDGES    = 2 * BOXES * (BOXES - 1),
  VERTICES = (BOXES - 1) * (BOXES - 1)
};

static PetscErrorCode Analyze(const FetiSettings *settings, Feti *feti)
{
  Mat K, V, Z;
  KSP coarse;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(BOXES * CELLS, MATFEAIJ, &K, &V));
  PetscCall(MatCreateShifted(K, V, __builtin_complex(0.0, 100.0), PETSC_TRUE, &Z));
  PetscCall(KSPCreateInner((PetscObject)K, "coarse_", KSPPREONLY, PCLU, &coarse));
  PetscCall(FetiTear(Z, settings, PETSC_FALSE, feti));
  PetscCall(FetiAnalyze(settings, coarse, feti));
  PetscCall(KSPDestroy(&coarse));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(MatDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubdomainsAndInterface(void)
{
  static Feti feti;

  PetscFunctionBegin;
  PetscCall(Analyze(&(FetiSettings){.cells = CELLS}, &feti));
  ExpectEqual(feti.level.subdomains.total, BOXES * BOXES);
  ExpectEqual(feti.level.subdomains.decoupled_count, 4 * BOXES * CELLS);
  ExpectEqual(feti.level.sharing.halo.size, EDGES * (CELLS - 1) + VERTICES);
  ExpectEqual(feti.level.sharing.most, 4);
  ExpectEqual(feti.level.classes.count, EDGES + VERTICES);
  for (PetscInt c = 0; c < feti.level.classes.count; ++c)
    ExpectEqual(SharingMultiplicity(&feti.level.sharing, ClassMembers(&feti.level.classes, c)[0]),
                ClassSize(&feti.level.classes, c) == 1 ? 4 : 2);
  PetscCall(FetiDestroy(&feti));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights of an edge's average p, in order along the edge. */
static void GetWeights(const PetscInt edge[], const Constraint *constraint, PetscInt p, PetscComplex weights[])
{
  for (PetscInt i = 0; i < CELLS - 1; ++i) {
    weights[i] = edge[i] == constraint->members[constraint->duals + p] ? 1.0 : 0.0;
    for (PetscInt j = 0; j < constraint->duals; ++j)
      if (edge[i] == constraint->members[j]) weights[i] = constraint->E[p * constraint->duals + j];
  }
}

/* The weights of an edge's n averages are polynomials of degree below n: their n-th differences vanish. */
static PetscErrorCode ExpectPolynomialWeights(const PetscInt edge[], const Constraint *constraint, PetscInt n)
{
  PetscComplex weights[CELLS - 1];

  PetscFunctionBegin;
  ExpectEqual(constraint->primals, n);
  Expect(!n || (constraint->duals > 0 && constraint->E), "The edge has no averages to check");
  for (PetscInt p = 0; p < n; ++p) {
    GetWeights(edge, constraint, p, weights);
    for (PetscInt order = 1; order <= n; ++order)
      for (PetscInt i = 0; i < CELLS - 1 - order; ++i) weights[i] = weights[i + 1] - weights[i];
    for (PetscInt i = 0; i < CELLS - 1 - n; ++i) ExpectAtMost(PetscAbsComplex(weights[i]), 1e-5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintsAndCoarseSize(void)
{
  const PetscInt per_edge[] = {[PC_FETIDPH_AUGMENTATION_NONE]       = 0,
                               [PC_FETIDPH_AUGMENTATION_RIGID_BODY] = 1,
                               [PC_FETIDPH_AUGMENTATION_MOMENTS]    = 1 + MOMENTS};
  static Feti    feti;

  PetscFunctionBegin;
  for (PCFETIDPHAugmentation a = PC_FETIDPH_AUGMENTATION_NONE; a <= PC_FETIDPH_AUGMENTATION_MOMENTS; ++a) {
    PetscCall(FetiDestroy(&feti));
    PetscCall(Analyze(&(FetiSettings){.cells = CELLS, .augmentation = a}, &feti));
    ExpectEqual(feti.level.coarse.size, VERTICES + per_edge[a] * EDGES);
    for (PetscInt c = 0; c < feti.level.classes.count; ++c)
      if (ClassSize(&feti.level.classes, c) > 1)
        PetscCall(
            ExpectPolynomialWeights(ClassMembers(&feti.level.classes, c), &feti.level.constraints.of[c], per_edge[a]));
  }
  PetscCall(FetiDestroy(&feti));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four corners, four sides and the inside. */
static PetscErrorCode EqualSubdomainsShareFactors(void)
{
  static Feti feti;

  PetscFunctionBegin;
  for (int share = 0; share < 2; ++share) {
    PetscCall(FetiDestroy(&feti));
    PetscCall(Analyze(&(FetiSettings){.cells = CELLS, .share = (PetscBool)share}, &feti));
    ExpectEqual(feti.level.factorizations, share ? 9 : BOXES * BOXES);
  }
  PetscCall(FetiDestroy(&feti));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each inner face of a mesh of simplices joins two elements. */
static PetscErrorCode ElementsMeetAtFaces(void)
{
  const Mesh meshes[] = {{.cells = 5, .fixing = FIX_NOTHING},
                         {.cells = 3, .dimension = 3, .fixing = FIX_NOTHING},
                         {.cells = 2, .dimension = 3, .degree = 2, .elastic = PETSC_TRUE, .fixing = FIX_NOTHING}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    const PetscInt dimension = MeshDimension(&meshes[m]),
                   outer     = dimension == 2 ? 4 * meshes[m].cells : 12 * PetscSqr(meshes[m].cells);
    Elements *elements;
    Graph     graph;
    Mat       K, V;

    PetscCall(MeshAssemble(PETSC_COMM_SELF, &meshes[m], MATFEAIJ, 0, &K, &V));
    PetscCall(MatGetElements(K, &elements));
    PetscCall(ElementGraphCreate(elements, &graph));
    ExpectEqual(graph.start[graph.n], (dimension + 1) * MeshElements(&meshes[m]) - outer);
    PetscCall(GraphDestroy(&graph));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PhysicsIsReadFromTheMatrix(void)
{
  const Mesh meshes[] = {{.cells = 60, .distortion = 0.2},
                         {.cells = 30, .degree = 2},
                         {.cells = 14, .dimension = 3},
                         {.cells = 40, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_BY_ROLLERS}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Shifted shifted = {0};
    Physics physics;

    PetscCall(MeshAssemble(PETSC_COMM_SELF, &meshes[m], MATAIJ, 0, &shifted.K, &shifted.V));
    PetscCall(MatSetNearNullSpace(shifted.K, NULL));
    shifted.source[0] = shifted.K;
    PetscCall(PhysicsInspect(&shifted, &physics));
    ExpectEqual(physics.dimension, MeshDimension(&meshes[m]));
    ExpectEqual(physics.laplacian, !meshes[m].elastic);
    PetscCall(MatDestroy(&shifted.K));
    PetscCall(MatDestroy(&shifted.V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SubdomainsAndInterface), TEST(ConstraintsAndCoarseSize), TEST(EqualSubdomainsShareFactors),
          TEST(ElementsMeetAtFaces), TEST(PhysicsIsReadFromTheMatrix))
