#include "time_problem.h"
#include "pc_schurcomplex/solvers/whole.h"

enum {
  Y,
  U,
  L
};

static PetscReal Length(const TimeProblem *p, PetscInt k)
{
  return p->times[k + 1] - p->times[k];
}

static void SetTimes(TimeProblem *p)
{
  for (PetscInt k = 0; k <= p->steps; ++k)
    p->times[k] = PetscPowReal((PetscReal)k / (PetscReal)p->steps, p->form.graded ? 2 : 1);
  for (PetscInt k = 0; k < p->steps; ++k) {
    p->tracking[k] = p->form.only_at_end || (p->form.gaps && k % 3 == 1) ? 0.0 : 1.0;
    p->control[k]  = p->form.gaps && k % 4 >= 2 ? 0.0 : 1.0;
  }
  p->terminal = p->form.only_at_end ? 1.0 : 0.0;
}

/* The global row of a field's step at a row of K. */
static PetscInt Place(const TimeProblem *p, const PetscInt ranges[], int role, PetscInt step, PetscInt node)
{
  const PetscInt field = p->fields == 2 && role == L ? 1 : role;

  while (ranges[1] <= node) ++ranges;
  return p->fields * p->steps * ranges[0] + (field * p->steps + step) * (ranges[1] - ranges[0]) + node - ranges[0];
}

/* Adds weight M between step t of field a and step s of field b. With `partly`, M loses every third row and column. */
static PetscErrorCode AddBlock(const TimeProblem *p, int a, PetscInt t, int b, PetscInt s, PetscReal weight, Mat M,
                               PetscBool partly)
{
  const PetscReal scales[] = {-3.0, 1e4, 1e-3};
  const PetscInt *ranges;
  PetscInt        first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRanges(M, &ranges));
  PetscCall(MatGetOwnershipRange(M, &first, &end));
  for (PetscInt i = first; weight != 0.0 && i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(M, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k)
      if (!partly || (i % 3 && columns[k] % 3))
        PetscCall(MatSetValue(p->A, Place(p, ranges, p->form.other_order ? L - a : a, t, i),
                              Place(p, ranges, b, s, columns[k]),
                              (p->form.other_order ? scales[a] : 1.0) * weight * values[k], ADD_VALUES));
    PetscCall(MatRestoreRow(M, i, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWithTranspose(const TimeProblem *p, PetscInt t, int b, PetscInt s, PetscReal weight, Mat M,
                                       PetscBool partly)
{
  PetscFunctionBegin;
  PetscCall(AddBlock(p, L, t, b, s, weight, M, partly));
  PetscCall(AddBlock(p, b, s, L, t, weight, M, partly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStateEquation(const TimeProblem *p, PetscInt k)
{
  static const PetscReal of_V[][3] = {{1, -1, 0}, {1, -1, 0}, {1.5, -2, 0.5}},
                         of_K[][3] = {{1, 0, 0}, {0.5, 0.5, 0}, {1, 0, 0}};
  const Scheme    scheme = p->form.scheme == BDF2 && !k && !p->form.periodic ? BACKWARD_EULER : p->form.scheme;
  const PetscReal h      = Length(p, k);

  PetscFunctionBegin;
  for (PetscInt back = 0; back < 3 && (back <= k || p->form.periodic); ++back) {
    const PetscInt s = (k + 2 * p->steps - back) % p->steps;

    PetscCall(AddWithTranspose(p, k, Y, s, of_V[scheme][back], p->V, PETSC_FALSE));
    PetscCall(AddWithTranspose(p, k, Y, s, h * of_K[scheme][back], p->K, PETSC_FALSE));
  }
  if (p->form.varying) PetscCall(AddWithTranspose(p, k, Y, k, 0.3 * h * p->times[k], p->K, PETSC_TRUE));
  if (p->fields == 2) PetscCall(AddBlock(p, L, k, L, k, -h * PetscSqr(p->control[k]) / p->phi, p->V, PETSC_FALSE));
  else PetscCall(AddWithTranspose(p, k, U, k, -h * p->control[k], p->V, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Crank-Nicolson has the trapezoidal rule, and the others take each step's end. */
static PetscErrorCode AddCost(const TimeProblem *p, PetscInt k)
{
  const PetscReal weight   = Length(p, k) * p->tracking[k],
                  at_start = p->form.scheme == CRANK_NICOLSON ? weight / 2 : 0.0;
  const PetscInt before    = (k + p->steps - 1) % p->steps;

  PetscFunctionBegin;
  PetscCall(AddBlock(p, Y, k, Y, k, weight - at_start + (k + 1 == p->steps ? p->terminal : 0.0), p->V,
                     p->form.partly_tracked));
  if (k || p->form.periodic) PetscCall(AddBlock(p, Y, before, Y, before, at_start, p->V, p->form.partly_tracked));
  if (p->fields == 3) PetscCall(AddBlock(p, U, k, U, k, p->phi * Length(p, k), p->V, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUnitRows(const TimeProblem *p, const Mesh *mesh)
{
  const Mesh clamped = {.cells = mesh->cells, .fixing = FIX_ONE_SIDE};
  PetscInt   first_node, end_node, first_row, *rows, count = 0, n;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(p->K, &first_node, &end_node));
  PetscCall(MatGetOwnershipRange(p->A, &first_row, NULL));
  n = end_node - first_node;
  PetscCall(PetscMalloc1(p->fields * p->steps * n, &rows));
  for (PetscInt i = 0; i < p->fields * p->steps * n; ++i)
    if ((p->form.unit_rows && MeshIsFixed(&clamped, first_node + i % n)) ||
        (p->form.fixed_first && i / n % p->steps == 0))
      rows[count++] = first_row + i;
  PetscCall(MatZeroRows(p->A, count, rows, 1.0, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeProblemCreate(const TimeCase *form, PetscInt cells, PetscInt steps, PetscReal phi, TimeProblem *p)
{
  const Mesh mesh = {.cells      = cells,
                     .distortion = 0.2,
                     .elastic    = form->elastic,
                     .fixing     = form->unit_rows || form->unit_blocks ? FIX_NOTHING : FIX_ONE_SIDE};
  PetscInt   n, first;

  PetscFunctionBegin;
  ExpectAtMost(steps, MOST_TEST_STEPS);
  *p = (TimeProblem){.form = *form, .steps = steps, .fields = form->two_fields ? 2 : 3, .phi = phi};
  SetTimes(p);
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATAIJ, 0, &p->K, &p->V));
  for (int m = 0; form->unit_blocks && m < 2; ++m)
    PetscCall(MatZeroRowsColumns(m ? p->V : p->K, 3, (PetscInt[]){0, 1, 2}, 1.0, NULL, NULL));
  PetscCall(MatGetLocalSize(p->K, &n, NULL));
  n *= steps;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, p->fields * n, p->fields * n, PETSC_DETERMINE, PETSC_DETERMINE, 80, NULL, 80,
                         NULL, &p->A));
  PetscCall(MatSetOption(p->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt k = 0; k < steps; ++k) {
    PetscCall(AddStateEquation(p, k));
    PetscCall(AddCost(p, k));
  }
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  if (form->unit_rows || form->fixed_first) PetscCall(SetUnitRows(p, &mesh));
  PetscCall(MatGetOwnershipRange(p->A, &first, NULL));
  for (PetscInt f = 0; f < p->fields; ++f) PetscCall(ISCreateStride(PETSC_COMM_WORLD, n, first + f * n, 1, &p->is[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeProblemDestroy(TimeProblem *p)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < p->fields; ++f) PetscCall(ISDestroy(&p->is[f]));
  PetscCall(MatDestroy(&p->A));
  PetscCall(MatDestroy(&p->K));
  PetscCall(MatDestroy(&p->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeProblemConstruct(const TimeProblem *p, Mat *A)
{
  const TimeCase *form = &p->form;

  PetscFunctionBegin;
  *A = NULL;
  if (form->scheme == BDF2 || form->two_fields || form->unit_rows || form->fixed_first || form->other_order ||
      form->varying || form->partly_tracked)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SchurcCreateTimeKKT(
      p->K, p->V, p->phi, p->steps, form->graded ? p->times : NULL,
      form->scheme == BACKWARD_EULER ? SCHURC_TIME_BACKWARD_EULER : SCHURC_TIME_CRANK_NICOLSON, form->periodic, A));
  if (form->only_at_end || form->gaps) PetscCall(SchurcTimeKKTSetWeights(*A, p->tracking, p->terminal, p->control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeProblemSolveDirectly(const TimeProblem *p, PetscBool transpose, Vec b, Vec x)
{
  WholeSolver direct = {0};
  Vec         residual, correction;
  PC          owner;

  PetscFunctionBegin;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &owner));
  PetscCall(WholeSolverAnalyze(owner, p->A, PETSC_TRUE, &direct));
  PetscCall(WholeSolverFactor(&direct));
  Expect(direct.in_use, "%s", direct.plan.cause);
  PetscCall(MatCreateVecs(p->A, &correction, &residual));
  PetscCall(VecZeroEntries(x));
  for (int round = 0; round < 3; ++round) {
    PetscBool failed;

    PetscCall((transpose ? MatMultTranspose : MatMult)(p->A, x, residual));
    PetscCall(VecAYPX(residual, -1.0, b));
    PetscCall(WholeSolve(&direct, transpose, residual, correction, &failed));
    Expect(!failed, "The reference solve failed");
    PetscCall(VecAXPY(x, 1.0, correction));
  }
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscCall(WholeSolverDestroy(&direct));
  PetscCall(PCDestroy(&owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeProblemExpectSolution(const TimeProblem *p, KSP ksp, PetscBool transpose, Vec b, Vec reference)
{
  KSPConvergedReason reason;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &x));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "%s, %" PetscInt_FMT " steps, phi %g: the solve ended with %s", p->form.name, p->steps,
         (double)p->phi, KSPConvergedReasons[reason]);
  for (PetscInt f = 0; f < p->fields; ++f) {
    PetscReal error;

    PetscCall(RelativeError(x, reference, p->is[f], &error));
    PetscCall(PetscInfo(NULL, "%s, %" PetscInt_FMT " steps, phi %g: a field is off by %g\n", p->form.name, p->steps,
                        (double)p->phi, (double)error));
    Expect(error <= 1e-7, "%s, %" PetscInt_FMT " steps, phi %g: field %" PetscInt_FMT " is off by %g", p->form.name,
           p->steps, (double)p->phi, f, (double)error);
  }
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
