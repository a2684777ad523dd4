/* Strong convection: the pattern of ILU(k), the order of elimination, and the cycle that the multigrid chooses. */
#include "check.h"
#include "multigrid/multigrid.h"

#define SIDE  24
#define NODES (SIDE * SIDE)

/* Upwind differences on a grid, times the cell's size, between Dirichlet walls. */
typedef struct {
  PetscReal diffusion; /* the reciprocal of the cell's Peclet number */
  PetscReal omega;     /* times the cell's size */
  PetscBool vortex;    /* or else a constant wind */
  PetscBool scattered; /* the nodes' numbers */
  PetscBool vector;    /* of two components, which the wind carries alike and a reaction couples */
  PetscBool general;   /* observed on half of the grid */
} Flow;

static PetscInt Node(const Flow *flow, PetscInt x, PetscInt y)
{
  return (flow->scattered ? 245 : 1) * (x * SIDE + y) % NODES;
}

/* The row of a component c of the state equation, and its column in the adjoint's. Each node has the state's components
   and then the adjoint's. */
static PetscErrorCode SetRow(const Flow *flow, PetscInt x, PetscInt y, PetscInt c, Mat A)
{
  const PetscInt  size = flow->vector ? 2 : 1, steps[4][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
  const PetscInt  state = 2 * size * Node(flow, x, y) + c, adjoint = state + size;
  const PetscReal a = PETSC_PI * (PetscReal)(x + 1) / (SIDE + 1), b = PETSC_PI * (PetscReal)(y + 1) / (SIDE + 1);
  const PetscReal wind[2]    = {flow->vortex ? sin(a) * cos(b) : 1.0, flow->vortex ? -cos(a) * sin(b) : -0.5};
  PetscInt        columns[6] = {state, state + (flow->vector ? 1 - 2 * c : -state - 1)};
  PetscScalar     K[6] = {flow->vector ? 0.02 : 0.0, -0.01}, V[6] = {1.0};

  PetscFunctionBegin;
  for (int s = 0; s < 4; ++s) {
    const PetscInt  i = x + steps[s][0], j = y + steps[s][1];
    const PetscReal inflow = -wind[0] * (PetscReal)steps[s][0] - wind[1] * (PetscReal)steps[s][1];

    columns[2 + s] = i < 0 || j < 0 || i == SIDE || j == SIDE ? -1 : 2 * size * Node(flow, i, j) + c;
    K[2 + s]       = -flow->diffusion - PetscMax(inflow, 0.0);
    K[0] -= K[2 + s];
  }
  for (int k = 0; k < 6; ++k) {
    if (columns[k] < 0) continue;
    if (k > 1) V[k] = 0.1;
    PetscCall(MatSetValue(A, adjoint, columns[k], K[k], INSERT_VALUES));
    PetscCall(MatSetValue(A, columns[k], adjoint, K[k], INSERT_VALUES));
    PetscCall(MatSetValue(A, state, columns[k], flow->general ? (k || 2 * y < SIDE ? 0.0 : 1.0) : V[k], INSERT_VALUES));
    PetscCall(MatSetValue(A, adjoint, columns[k] + size, -PetscSqr(flow->omega) * V[k], INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the matrix and its solver if there are none; else the matrix gets new values. */
static PetscErrorCode SetFlow(const Flow *flow, Mat *A, KSP *ksp)
{
  const PetscInt size  = flow->vector ? 2 : 1;
  PetscInt       nodes = PETSC_DECIDE, all = NODES, first, end;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &nodes, &all));
  if (!*A)
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2 * size * nodes, 2 * size * nodes, PETSC_DETERMINE, PETSC_DETERMINE, 12,
                           NULL, 12, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt k = 0; k < NODES * size; ++k) {
    const PetscInt x = k / size / SIDE, y = k / size % SIDE, row = 2 * size * Node(flow, x, y);

    if (first <= row && row < end) PetscCall(SetRow(flow, x, y, k % size, *A));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateKSP(*A, "-ksp_type preonly -pc_type schurc -pc_schurc_fallback 0 -pc_schurc_check 0", ksp));
  for (PetscInt field = 0; field < 2; ++field) {
    PetscInt *blocks;
    IS        is;
    PC        pc;

    PetscCall(PetscMalloc1(nodes, &blocks));
    for (PetscInt i = 0; i < nodes; ++i) blocks[i] = first / size + 2 * i + field;
    PetscCall(ISCreateBlock(PETSC_COMM_WORLD, size, nodes, blocks, PETSC_OWN_POINTER, &is));
    PetscCall(KSPGetPC(*ksp, &pc));
    PetscCall(PCFieldSplitSetIS(pc, field ? "adjoint" : "state", is));
    PetscCall(ISDestroy(&is));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects a small residual in A, within the first number of iterations on one rank, and the second on several. */
static PetscErrorCode Solve(KSP ksp, Mat A, const PetscInt most[2], Hierarchy **hierarchy)
{
  const Shifted *shifted;
  PetscMPIInt    ranks;
  PetscInt       iterations;
  PetscReal      error;
  Vec            b, x, product;
  KSP            factor;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &product));
  PetscCall(VecSetRandomly(x, 1));
  PetscCall(MatMult(A, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatMult(A, x, product));
  PetscCall(RelativeError(product, b, NULL, &error));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, &iterations, NULL));
  PetscCall(PCSchurcGetKSP(pc, &factor));
  PetscCall(KSPGetPC(factor, &pc));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, hierarchy));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  ILU(%d), %d levels: %" PetscInt_FMT " iterations\n",
                        (*hierarchy)->level[0].smoother.fill, (*hierarchy)->count, iterations));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  ExpectAtMost(error, 1e-7);
  ExpectAtMost(iterations, most[ranks > 1]);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChoosesByContraction(void)
{
  const struct {
    Flow      flow;
    PetscBool fill, coarse; /* on one rank, and the first on any */
    PetscInt  most[2];
  } cases[] = {
      {{.diffusion = 1.0, .omega = 0.01}, PETSC_FALSE, PETSC_TRUE, {10, 12}},
      {{.diffusion = 0.01, .omega = 0.05}, PETSC_TRUE, PETSC_FALSE, {9, 10}},
      {{.diffusion = 0.01, .omega = 0.05, .scattered = PETSC_TRUE}, PETSC_TRUE, PETSC_FALSE, {9, 18}},
      {{.diffusion = 0.01, .omega = 0.05, .vortex = PETSC_TRUE}, PETSC_TRUE, PETSC_FALSE, {20, 14}},
      {{.diffusion = 0.01, .omega = 1e-3, .vortex = PETSC_TRUE}, PETSC_TRUE, PETSC_TRUE, {8, 11}},
      {{.diffusion = 0.01, .omega = 0.05, .vector = PETSC_TRUE}, PETSC_TRUE, PETSC_FALSE, {13, 9}},
      {{.diffusion = 0.01, .omega = 0.05, .general = PETSC_TRUE}, PETSC_TRUE, PETSC_FALSE, {9, 9}},
  };

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c) {
    Hierarchy *hierarchy;
    Mat        A   = NULL;
    KSP        ksp = NULL;

    PetscCall(SetFlow(&cases[c].flow, &A, &ksp));
    PetscCall(Solve(ksp, A, cases[c].most, &hierarchy));
    ExpectEqual(hierarchy->level[0].A.size, cases[c].flow.vector ? 2 : 1);
    ExpectEqual(HasControl(&hierarchy->level[0].A), cases[c].flow.general);
    ExpectEqual(hierarchy->level[0].smoother.fill > 0, cases[c].fill);
    if (!hierarchy->level[0].A.halo.sf) ExpectEqual(hierarchy->count > 1, cases[c].coarse);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smoother's k only tells that it has fill, so a mark there shows whether it has been laid out again. */
static PetscErrorCode NewValuesKeepThePatterns(void)
{
  const int  mark    = 99;
  const Flow flows[] = {{.diffusion = 0.01, .omega = 0.05},
                        {.diffusion = 0.02, .omega = 0.03},
                        {.diffusion = 2.0, .omega = 0.03},
                        {.diffusion = 0.01, .omega = 0.05}};
  Hierarchy *hierarchy;
  Mat        A   = NULL;
  KSP        ksp = NULL;

  PetscFunctionBegin;
  for (int step = 0; step < 4; ++step) {
    PetscCall(SetFlow(&flows[step], &A, &ksp));
    PetscCall(Solve(ksp, A, (PetscInt[]){10, 11}, &hierarchy));
    ExpectEqual(hierarchy->level[0].smoother.fill > 0, step != 2);
    ExpectEqual(hierarchy->level[0].smoother.fill == mark, step == 1);
    if (!step) hierarchy->level[0].smoother.fill = mark;
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaussian elimination on a dense table of levels, in the fill's order. */
static PetscErrorCode ExpectLevels(const NodeMatrix *A, const Fill *fill)
{
  const PetscInt n = A->halo.owned;
  PetscInt       turn[NODES];
  uint8_t(*level)[NODES];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(NODES, &level));
  memset(level, 100, (size_t)NODES * sizeof(*level));
  for (PetscInt t = 0; t < n; ++t) turn[fill->node ? fill->node[t] : t] = t;
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt k = A->start[i]; k < A->start[i + 1] && A->column[k] < n; ++k) level[turn[i]][turn[A->column[k]]] = 0;
  for (PetscInt i = 0, k = 0; i < n; ++i) {
    for (PetscInt m = 0; m < i; ++m) {
      if (level[i][m] > fill->level) continue;
      ExpectEqual(fill->lower.column[k], m);
      ++k;
      for (PetscInt j = m + 1; j < i; ++j) level[i][j] = (uint8_t)PetscMin(level[i][j], level[i][m] + level[j][m] + 1);
    }
    ExpectEqual(fill->lower.start[i + 1], k);
  }
  PetscCall(PetscFree(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatternHasItsLevels(void)
{
  Hierarchy *hierarchy;
  Mat        A   = NULL;
  KSP        ksp = NULL;

  PetscFunctionBegin;
  PetscCall(SetFlow(&(Flow){.diffusion = 0.01, .omega = 0.05, .vortex = PETSC_TRUE}, &A, &ksp));
  PetscCall(Solve(ksp, A, (PetscInt[]){20, 14}, &hierarchy));
  for (int k = 0; k < 4; ++k) {
    const FillLimit limit = k < 2 ? (FillLimit){3, 100.0} : (FillLimit){20, 1.0};
    Fill            fill;

    PetscCall(FillCreate(&hierarchy->level[0].A, limit, NULL, (PetscBool)(k % 2), &fill));
    Expect(k < 2 ? fill.level == limit.level : fill.level > 0 && fill.level < limit.level, "The level is %d",
           fill.level);
    PetscCall(ExpectLevels(&hierarchy->level[0].A, &fill));
    PetscCall(FillDestroy(&fill));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PatternHasItsLevels), TEST(NewValuesKeepThePatterns), TEST(ChoosesByContraction))
