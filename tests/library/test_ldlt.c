/* The dense kernels of every instruction set, and the sparse factorization, against plain loops. */
#include "check.h"
#include "ldlt/precision.h"

#define MOST 600

static PetscComplex matrix[MOST][MOST];

static PetscComplex DrawComplex(uint64_t *state)
{
  const PetscReal re = Draw(state);

  return __builtin_complex(re, Draw(state));
}

/* Symmetric and diagonally dominant, with about this fraction of its entries. */
static void DrawMatrix(PetscInt n, PetscReal density, uint64_t *state)
{
  for (PetscInt i = 0; i < n; ++i) {
    for (PetscInt j = 0; j < i; ++j)
      matrix[i][j] = matrix[j][i] = 0.5 * (Draw(state) + 1.0) < density ? DrawComplex(state) : 0.0;
    matrix[i][i] = (2.0 + density * (PetscReal)n) * __builtin_complex(1.0, 1.0);
  }
}

static DenseMatrix CopyToDense(const Kernels *kernels, PetscInt n, PetscComplex memory[])
{
  const DenseMatrix dense = DenseAt(memory, n);

  kernels->clear(dense);
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt i = j; i < n; ++i) DenseColumn(dense, j)[i] = matrix[i][j];
  return dense;
}

/* b = A x for interleaved vectors, with row i of them being row order[i] of A. */
static void DrawProblem(PetscInt n, const PetscInt order[], PetscInt width, uint64_t *state, PetscComplex x[],
                        PetscComplex b[])
{
  for (PetscInt k = 0; k < n * width; ++k) x[k] = DrawComplex(state);
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt v = 0; v < width; ++v) {
      b[i * width + v] = 0.0;
      for (PetscInt j = 0; j < n; ++j)
        b[i * width + v] += matrix[order ? order[i] : i][order ? order[j] : j] * x[j * width + v];
    }
}

static PetscReal Difference(PetscInt count, const PetscComplex x[], const PetscComplex y[])
{
  PetscReal sum = 0.0;

  for (PetscInt k = 0; k < count; ++k) sum += PetscSqr(PetscAbsComplex(x[k] - y[k]));
  return PetscSqrtReal(sum / (PetscReal)PetscMax(count, 1));
}

static PetscComplex front[MOST * (MOST + 8)], panel[DENSE_PANEL * (MOST + 8)], factors[2][MOST * MOST];
static PetscComplex x[MOST * 17], b[MOST * 17], scratch[MOST * 17];

/* Eliminates in two stages, so that the first leaves a remainder. */
static PetscErrorCode CheckDenseSolve(const Kernels *kernels, PetscInt n, PetscInt pivots, PetscInt width,
                                      PetscBool single, uint64_t *state)
{
  static const PetscReal floors[MOST];
  ComplexArray           first;
  DenseMatrix            dense;

  PetscFunctionBegin;
  DrawMatrix(n, 1.0, state);
  dense = CopyToDense(kernels, n, front);
  Expect(kernels->eliminate(dense, pivots, floors, panel, n, factors[0]), "A pivot vanished");
  Expect(kernels->eliminate(DenseTrailing(dense, pivots), n - pivots, floors, panel, n - pivots, factors[1]),
         "A pivot vanished");
  DrawProblem(n, NULL, width, state, x, b);
  first = single ? ComplexArrayRound(TrapezoidSize(n, pivots), factors[0], factors[0]) : InDouble(factors[0]);
  kernels->forward(n, pivots, first, width, b);
  kernels->forward(n - pivots, n - pivots, InDouble(factors[1]), width, b + (size_t)pivots * (size_t)width);
  kernels->backward(n - pivots, n - pivots, InDouble(factors[1]), width, b + (size_t)pivots * (size_t)width);
  kernels->backward(n, pivots, first, width, b);
  Expect(Difference(n * width, x, b) < (single ? 1e-6 : 1e-13),
         "The %s kernels are off by %g at size %" PetscInt_FMT " with %" PetscInt_FMT " pivots and %" PetscInt_FMT
         " vectors",
         kernels->name, (double)Difference(n * width, x, b), n, pivots, width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenseSolves(void)
{
  uint64_t state = 0;

  PetscFunctionBegin;
  for (const Kernels *const *kernels = KernelsAvailable(); *kernels; ++kernels) {
    for (PetscInt n = 1; n < 70; ++n)
      PetscCall(CheckDenseSolve(*kernels, n, DrawBelow(&state, n + 1), n % 2 ? 1 : 1 + DrawBelow(&state, 17),
                                PETSC_FALSE, &state));
    for (PetscInt n = 1; n < 40; ++n)
      PetscCall(CheckDenseSolve(*kernels, n, DrawBelow(&state, n + 1), 1, PETSC_TRUE, &state));
    PetscCall(CheckDenseSolve(*kernels, MOST - 3, 101, 2, PETSC_FALSE, &state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompactProducts(void)
{
  static float compact[2 * MOST * MOST];
  uint64_t     state = 0;

  PetscFunctionBegin;
  for (const Kernels *const *kernels = KernelsAvailable(); *kernels; ++kernels)
    for (PetscInt n = 1; n < 30; ++n) {
      PetscComplex expected = 0.0;

      DrawMatrix(n, 1.0, &state);
      (*kernels)->compact(CopyToDense(*kernels, n, front), 1.0, compact);
      for (PetscInt i = 0; i < n + DENSE_TILE; ++i) x[i] = scratch[i] = 0.0;
      DrawProblem(n, NULL, 1, &state, x, b);
      (*kernels)->compact_multiply(n, compact, x, scratch);
      ExpectAtMost(Difference(n, scratch, b), 1e-5);
      for (PetscInt i = 0; i < n; ++i) expected += PetscConjComplex(x[i]) * b[i];
      ExpectAtMost(PetscAbsComplex((*kernels)->inner_product(n, x, b) - expected), 1e-11);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Pattern ReadPattern(PetscInt n, PetscComplex values[])
{
  static PetscInt start[MOST + 1], column[MOST * MOST];

  for (PetscInt i = 0; i < n; ++i) {
    start[i + 1] = start[i];
    for (PetscInt j = i; j >= 0; --j) {
      column[start[i + 1]] = j;
      values[start[i + 1]] = matrix[i][j];
      start[i + 1] += j == i || matrix[i][j] != 0.0;
    }
  }
  return (Pattern){n, start, column};
}

/* Gives the matrix nodes of one to four unknowns, each coupled like its first. */
static void FormNodes(PetscInt n, uint64_t *state)
{
  static PetscInt leader[MOST];

  for (PetscInt i = 0; i < n; ++i) leader[i] = i && i - leader[i - 1] < 4 && DrawBelow(state, 4) ? leader[i - 1] : i;
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt j = 0; j < i; ++j)
      matrix[i][j] = matrix[j][i] = matrix[leader[i]][leader[j]] != 0.0 ? DrawComplex(state) : 0.0;
}

/* With every unknown kept, the border and its transpose add up to the matrix. */
static PetscErrorCode SparseProducts(void)
{
  const PetscInt n = 40;
  PetscInt       keep[MOST];
  uint64_t       state = 0;
  Arena          arena = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; ++k) keep[k] = 7 * k % n;
  for (const Kernels *const *kernels = KernelsAvailable(); *kernels; ++kernels)
    for (PetscInt width = 1; width <= 17; ++width) {
      Pattern  pattern;
      LDLTPlan plan;

      DrawMatrix(n, 0.2, &state);
      FormNodes(n, &state);
      pattern = ReadPattern(n, front);
      PetscCall(LDLTPlanCreate(&pattern, (KeptUnknowns){n, keep, KEPT_IGNORED}, PETSC_FALSE, &arena, &plan));
      ExpectAtMost(plan.border.structure.band_count, 30);
      BorderGetValues(&plan.border, front, factors[0]);
      DrawProblem(n, plan.order, width, &state, x, b);
      (*kernels)->subtract_sparse(&plan.border.structure, factors[0], width, x, b);
      (*kernels)->subtract_sparse_transposed(&plan.border.structure, factors[0], width, x, b);
      PetscCall(PetscArrayzero(x, n * width));
      ExpectAtMost(Difference(n * width, x, b), 1e-13);
    }
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for b in place, from the factors of the eliminated block and of its Schur complement. */
static void SolveInTwoParts(const LDLTPlan *plan, KeptTreatment treatment, PetscInt width)
{
  static PetscComplex coupling[MOST * 17], load[MOST * 17];
  const Kernels      *kernels = KernelsGet();
  const SparseBands  *border  = &plan->border.structure;
  const PetscInt      kept    = plan->n - plan->eliminated;
  const size_t        head    = (size_t)plan->eliminated * (size_t)width;

  if (treatment == KEPT_SCHUR_AND_ROWS) LDLTForward(plan, InDouble(factors[0]), width, b, scratch);
  else {
    BorderGetValues(&plan->border, front, coupling);
    memcpy(load, b, head * sizeof(*b));
    LDLTSolve(plan, InDouble(factors[0]), width, b, scratch);
    if (treatment == KEPT_SCHUR) kernels->subtract_sparse(border, coupling, width, b, b + head);
  }
  if (treatment == KEPT_IGNORED) memcpy(b + head, x + head, (size_t)kept * (size_t)width * sizeof(*b));
  else {
    kernels->forward(kept, kept, InDouble(factors[1]), width, b + head);
    kernels->backward(kept, kept, InDouble(factors[1]), width, b + head);
  }
  if (treatment == KEPT_SCHUR_AND_ROWS) LDLTBackward(plan, InDouble(factors[0]), width, b, scratch);
  else {
    kernels->subtract_sparse_transposed(border, coupling, width, b + head, load);
    memcpy(b, load, head * sizeof(*b));
    LDLTSolve(plan, InDouble(factors[0]), width, b, scratch);
  }
}

static PetscErrorCode CheckSparseSolve(PetscInt n, PetscInt kept, KeptTreatment treatment, PetscBool thorough,
                                       PetscInt width, uint64_t *state)
{
  Workspace   workspaces[2] = {{0}};
  Arena       arena         = {0};
  LDLTPlan    plan;
  Pattern     pattern;
  DenseMatrix schur;
  PetscInt    keep[MOST];
  PetscBool   stable[2];

  PetscFunctionBegin;
  DrawMatrix(n, 3.0 / (PetscReal)n, state);
  pattern = ReadPattern(n, front);
  for (PetscInt k = 0; k < kept; ++k) keep[k] = n - 1 - k * (n / kept);
  PetscCall(LDLTPlanCreate(&pattern, (KeptUnknowns){kept, keep, treatment}, thorough, &arena, &plan));
  for (PetscInt k = 0; k < kept; ++k) ExpectEqual(plan.order[n - kept + k], keep[k]);
  PetscCall(LDLTFactor(&plan, front, &workspaces[0], factors[0], &schur, &stable[0]));
  ExpectEqual(schur.n, treatment == KEPT_IGNORED ? 0 : kept);
  PetscCall(LDLTFactorDense(schur, schur.n, &workspaces[1], factors[1], &stable[1]));
  Expect(stable[0] && stable[1], "A pivot vanished");
  DrawProblem(n, plan.order, width, state, x, b);
  SolveInTwoParts(&plan, treatment, width);
  ExpectAtMost(Difference(n * width, x, b), 1e-12);
  for (int w = 0; w < 2; ++w) PetscCall(WorkspaceDestroy(&workspaces[w]));
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SparseSolves(void)
{
  uint64_t state = 0;

  PetscFunctionBegin;
  for (KeptTreatment treatment = KEPT_IGNORED; treatment <= KEPT_SCHUR_AND_ROWS; ++treatment)
    for (PetscInt draw = 0; draw < 60; ++draw) {
      const PetscInt n = 1 + DrawBelow(&state, draw < 30 ? 12 : 300);

      PetscCall(CheckSparseSolve(n, draw % 5 ? DrawBelow(&state, n + 1) : 0, treatment, (PetscBool)(draw % 2),
                                 draw % 3 ? 1 : 5, &state));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadPivotsAreReported(void)
{
  const PetscComplex corners[] = {1.0, 1.0 + 1e-15, NAN, INFINITY};
  Workspace          workspace = {0};

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(corners); ++c) {
    PetscBool stable;

    matrix[0][0] = matrix[1][0] = 1.0;
    matrix[1][1]                = corners[c];
    PetscCall(LDLTFactorDense(CopyToDense(KernelsGet(), 2, front), 2, &workspace, factors[0], &stable));
    Expect(!stable, "Bad pivot %d went unnoticed", (int)c);
  }
  PetscCall(WorkspaceDestroy(&workspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* [s, s; s, s (1 + pivot)] has that relative pivot. */
static PetscErrorCode SinglePrecisionNeedsRangeAndPivots(void)
{
  const struct {
    PetscReal scale, pivot;
    PetscBool single;
  } cases[]           = {{1.0, 1.0, PETSC_TRUE},   {1e15, 1e-5, PETSC_TRUE}, {1e-15, 1e-5, PETSC_TRUE},
                         {1.0, 1e-8, PETSC_FALSE}, {1e40, 1.0, PETSC_FALSE}, {1e-40, 1.0, PETSC_FALSE}};
  Workspace workspace = {0};
  Arena     arena     = {0};

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c) {
    Pattern     pattern;
    LDLTPlan    plan;
    DenseMatrix schur;
    PetscBool   stable;

    matrix[0][0] = matrix[1][0] = cases[c].scale;
    matrix[1][1]                = cases[c].scale * (1.0 + cases[c].pivot);
    pattern                     = ReadPattern(2, front);
    PetscCall(LDLTPlanCreate(&pattern, (KeptUnknowns){0}, PETSC_FALSE, &arena, &plan));
    PetscCall(LDLTFactor(&plan, front, &workspace, factors[0], &schur, &stable));
    Expect(stable, "A pivot vanished");
    ExpectEqual(LDLTSuitsSingle(&plan, front, factors[0]), cases[c].single);
  }
  PetscCall(WorkspaceDestroy(&workspace));
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(DenseSolves), TEST(CompactProducts), TEST(SparseProducts), TEST(SparseSolves),
          TEST(BadPivotsAreReported), TEST(SinglePrecisionNeedsRangeAndPivots))
