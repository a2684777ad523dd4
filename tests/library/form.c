/* The system is built dense on every rank, over all unknowns, and then cut down and dealt out. */
#include "form.h"

#define SCALARS 4
#define PATCHES 7   /* a side */
#define CROSS   0.2 /* small enough that the cost stays convex */

typedef struct {
  const Form *form;
  PetscInt    size[3]; /* by role, before any are removed */
  PetscReal  *block[3][3];
  PetscInt    kept[3], *source[3]; /* the unknowns that remain */
} Dense;

static PetscReal *At(const Dense *d, int a, int b, PetscInt i, PetscInt j)
{
  return &d->block[a][b][i * d->size[b] + j];
}

static PetscBool IsPiecewiseConstant(const Form *form)
{
  return (PetscBool)(form->control == CONTROL_PER_ELEMENT || form->control == CONTROL_SCALARS ||
                     form->control == CONTROL_PATCHES);
}

static PetscInt CountControls(const Form *form)
{
  if (!IsPiecewiseConstant(form)) return MeshUnknowns(&form->mesh);
  return form->control == CONTROL_SCALARS   ? SCALARS
         : form->control == CONTROL_PATCHES ? PATCHES * PATCHES
                                            : MeshElements(&form->mesh);
}

static PetscBool IsActive(PetscInt i)
{
  return (PetscBool)(i / 5 % 3 == 1);
}

/* The entry of the observation, where K and V have these. */
static PetscReal Observe(Flaw flaw, PetscBool left, PetscInt i, PetscInt j, PetscReal K, PetscReal V)
{
  switch (flaw) {
  case FLAW_PARTIAL_OBSERVATION:
    return left ? 0.0 : V;
  case FLAW_POINT_OBSERVATION:
    return i == j && i % 17 == 3 ? V : 0.0;
  case FLAW_GRADIENT_OBSERVATION:
    return K;
  case FLAW_HESSIAN:
    return left ? -1e-3 * V : V;
  case FLAW_UPWIND:
    return i < j ? 1.2 * V : i > j ? 0.8 * V : V;
  case FLAW_ROUNDED:
    return V * (1.0 + 1e-7 * PetscSinReal((PetscReal)(i + j)));
  default:
    return V;
  }
}

/* The control that is `height` on this element. */
static void AddConstantControl(const Dense *d, PetscInt k, PetscReal height, const Element *element)
{
  const Form     *form       = d->form;
  const PetscReal controlled = form->flaw == FLAW_PARTIAL_CONTROL && element->center[0] < 0.5 ? 0.0 : height;

  for (PetscInt a = 0; a < element->size; ++a) {
    const PetscInt  i        = element->dofs[a];
    const PetscReal integral = element->integral[a / MeshComponents(&form->mesh)];

    *At(d, U, L, k, i) = *At(d, L, U, i, k) -= controlled * integral;
    if (form->flaw == FLAW_CROSS_TERM)
      *At(d, U, Y, k, i) = *At(d, Y, U, i, k) += CROSS * PetscSqrtReal(form->phi) * height * integral;
  }
  *At(d, U, U, k, k) += form->phi * element->volume;
}

static void AddElement(const Dense *d, PetscInt e, const Element *element)
{
  const Form     *form       = d->form;
  const PetscBool left       = (PetscBool)(element->center[0] < 0.5);
  const PetscReal reach      = form->control == CONTROL_ON_PART && !left ? 0.0 : 1.0,
                  controlled = form->flaw == FLAW_PARTIAL_CONTROL && left ? 0.0 : reach;

  for (PetscInt a = 0; a < element->size; ++a)
    for (PetscInt b = 0; b < element->size; ++b) {
      const PetscInt  i = element->dofs[a], j = element->dofs[b];
      const PetscReal K = element->K[a * element->size + b], V = element->V[a * element->size + b];

      *At(d, Y, Y, i, j) += Observe(form->flaw, left, i, j, K, V);
      *At(d, L, Y, i, j) += K;
      *At(d, Y, L, j, i) += form->flaw == FLAW_OTHER_ADJOINT && left ? 2.0 * K : K;
      *At(d, L, L, i, j) -= form->eliminated ? controlled * V / form->phi : form->flaw == FLAW_EXTRA_BLOCK ? V : 0.0;
      if (IsPiecewiseConstant(form)) continue;
      *At(d, U, U, i, j) += reach * form->phi * (form->flaw == FLAW_H1_COST ? V + K : V);
      *At(d, L, U, i, j) -= controlled * (form->flaw == FLAW_UPWIND ? Observe(form->flaw, left, i, j, K, V) : V);
      *At(d, U, L, j, i) -= controlled * V;
      if (form->flaw == FLAW_CROSS_TERM)
        *At(d, U, Y, j, i) = *At(d, Y, U, i, j) += reach * CROSS * PetscSqrtReal(form->phi) * V;
    }
  if (form->control == CONTROL_PER_ELEMENT) AddConstantControl(d, e, 1.0, element);
  if (form->control == CONTROL_PATCHES)
    AddConstantControl(d, PATCHES * (PetscInt)(PATCHES * element->center[0]) + (PetscInt)(PATCHES * element->center[1]),
                       1.0, element);
  for (PetscInt k = 0; form->control == CONTROL_SCALARS && k < SCALARS; ++k)
    AddConstantControl(d, k, PetscCosReal(3.0 * (PetscReal)k * element->center[0] + element->center[1]), element);
}

static void ClearRow(const Dense *d, int a, int b, PetscInt i)
{
  for (PetscInt j = 0; j < d->size[b]; ++j) *At(d, a, b, i, j) = 0.0;
}

static void ClearColumn(const Dense *d, int a, int b, PetscInt j)
{
  for (PetscInt i = 0; i < d->size[a]; ++i) *At(d, a, b, i, j) = 0.0;
}

static PetscBool IsConstrained(const Form *form, int role)
{
  return (PetscBool)(role != U || form->control == CONTROL_LIKE_STATE);
}

static void ConstrainThroughCoupling(const Dense *d, PetscInt i)
{
  const int blocks[3][2] = {{Y, Y}, {Y, L}, {L, Y}};

  for (int k = 0; k < 3; ++k) {
    ClearRow(d, blocks[k][0], blocks[k][1], i);
    ClearColumn(d, blocks[k][0], blocks[k][1], i);
    *At(d, blocks[k][0], blocks[k][1], i, i) = 1.0;
  }
  ClearRow(d, L, U, i);
  ClearColumn(d, U, L, i);
  *At(d, L, U, i, i) = *At(d, U, L, i, i) = -1.0;
}

static void Constrain(const Dense *d, PetscInt i)
{
  const Form     *form         = d->form;
  const Dirichlet style        = form->dirichlet == DIRICHLET_IN_COUPLING ? DIRICHLET_INSIDE : form->dirichlet;
  const PetscReal inside[3][3] = {{1, 0, 1}, {0, form->phi, -1}, {1, -1, form->eliminated ? -1 / form->phi : 0}};

  if (form->dirichlet == DIRICHLET_IN_COUPLING && form->control == CONTROL_LIKE_STATE && !form->eliminated) {
    ConstrainThroughCoupling(d, i);
    return;
  }
  for (int a = Y; a <= L; ++a) {
    if (!IsConstrained(form, a) || (style == DIRICHLET_STATE_ROWS && a != L)) continue;
    for (int b = Y; b <= L && style != DIRICHLET_PENALTY && style != DIRICHLET_PENALTY_IN_K; ++b) {
      ClearRow(d, a, b, i);
      if (style != DIRICHLET_ROWS) ClearColumn(d, b, a, i);
    }
  }
  for (int a = Y; a <= L; ++a) {
    if (!IsConstrained(form, a)) continue;
    if (style == DIRICHLET_UNIT || style == DIRICHLET_ROWS) *At(d, a, a, i, i) = 1.0;
    if (style == DIRICHLET_PENALTY || (style == DIRICHLET_PENALTY_IN_K && a == U)) *At(d, a, a, i, i) = 1e30;
    for (int b = Y; b <= L && style == DIRICHLET_INSIDE; ++b)
      if (IsConstrained(form, b)) *At(d, a, b, i, i) = inside[a][b];
  }
  if (style == DIRICHLET_PENALTY_IN_K || style == DIRICHLET_STATE_ROWS)
    *At(d, Y, L, i, i) = *At(d, L, Y, i, i) = style == DIRICHLET_STATE_ROWS ? 1.0 : 1e30;
}

static void Activate(const Dense *d, PetscInt k)
{
  for (int b = Y; b <= L; ++b) {
    ClearRow(d, U, b, k);
    if (d->form->flaw == FLAW_ACTIVE_UNIT) ClearColumn(d, b, U, k);
  }
  *At(d, U, U, k, k) = 1.0;
}

static PetscBool IsKept(const Dense *d, int a, PetscInt i)
{
  const Form *form = d->form;

  if (IsConstrained(form, a)) return (PetscBool)(form->dirichlet != DIRICHLET_REMOVED || !MeshIsFixed(&form->mesh, i));
  if (form->control == CONTROL_INACTIVE) return (PetscBool)!IsActive(i);
  return (PetscBool)((form->control != CONTROL_ON_PART && form->control != CONTROL_PATCHES) ||
                     *At(d, U, U, i, i) != 0.0);
}

static PetscErrorCode DenseCreate(const Form *form, Dense *d)
{
  const PetscInt n = MeshUnknowns(&form->mesh);
  static Element element;

  PetscFunctionBegin;
  *d = (Dense){.form = form, .size = {n, CountControls(form), n}};
  for (int a = Y; a <= L; ++a) {
    for (int b = Y; b <= L; ++b) PetscCall(PetscCalloc1(d->size[a] * d->size[b], &d->block[a][b]));
    PetscCall(PetscMalloc1(d->size[a], &d->source[a]));
  }
  for (PetscInt e = 0; e < MeshElements(&form->mesh); ++e) {
    PetscCall(MeshGetElement(&form->mesh, e, &element));
    AddElement(d, e, &element);
  }
  for (int a = Y; a <= L; ++a)
    for (PetscInt i = 0; i < d->size[a]; ++i)
      if (IsKept(d, a, i)) d->source[a][d->kept[a]++] = i;
  for (PetscInt k = 0; k < d->size[U] && (form->flaw == FLAW_ACTIVE_UNIT || form->flaw == FLAW_ACTIVE_ROWS); ++k)
    if (IsActive(k) && !(IsConstrained(form, U) && MeshIsFixed(&form->mesh, k))) Activate(d, k);
  for (PetscInt i = 0; i < n; ++i)
    if (form->dirichlet != DIRICHLET_REMOVED && MeshIsFixed(&form->mesh, i)) Constrain(d, i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenseDestroy(Dense *d)
{
  PetscFunctionBegin;
  for (int a = Y; a <= L; ++a) {
    for (int b = Y; b <= L; ++b) PetscCall(PetscFree(d->block[a][b]));
    PetscCall(PetscFree(d->source[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The role of each field, as unknowns and as equations. */
static void FindRoles(const Form *form, int columns[3], int rows[3])
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {2, 1, 0}, {1, 2, 0}, {2, 0, 1}};

  for (int f = 0; f < 3; ++f) columns[f] = form->eliminated ? (f + (int)form->order) % 2 * L : orders[form->order][f];
  for (int f = 0; f < 3; ++f)
    rows[f] = columns[form->eliminated ? (f + (int)form->row_order) % 2 : orders[form->row_order][f]];
}

/* Adds block (a, b) to this rank's rows of A. The maps may be NULL for the identity. Dirichlet rows keep stored
   zeros. */
static PetscErrorCode SetBlock(const Dense *d, int a, int b, const PetscInt row[], const PetscInt column[], Mat A)
{
  const Form     *form  = d->form;
  const PetscReal scale = (form->row_scale[a] != 0.0 ? form->row_scale[a] : 1.0) *
                          (form->column_scale[b] != 0.0 ? form->column_scale[b] : 1.0);
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = 0; i < d->kept[a]; ++i) {
    const PetscInt at = row ? row[i] : i;

    for (PetscInt j = 0; at >= first && at < end && j < d->kept[b]; ++j) {
      const PetscReal value = *At(d, a, b, d->source[a][i], d->source[b][j]);

      if (value != 0.0 || PetscAbsInt(i - j) <= 1)
        PetscCall(MatSetValue(A, at, column ? column[j] : j, scale * value, INSERT_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAIJ(PetscInt m, PetscInt n, PetscInt block_size, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, m, n));
  PetscCall(MatSetBlockSize(*A, block_size));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, PetscMin(n, 80), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, 80, NULL, 80, NULL));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleNest(const Dense *d, const int columns[], const int rows[], FormMatrix *matrix)
{
  const PetscInt count     = matrix->count;
  Mat            blocks[9] = {NULL};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count * count; ++k) {
    const int a = rows[k / count], b = columns[k % count];
    PetscReal norm;

    PetscCall(CreateAIJ(d->kept[a], d->kept[b], 1, &blocks[k]));
    PetscCall(SetBlock(d, a, b, NULL, NULL, blocks[k]));
    PetscCall(Finish(blocks[k]));
    PetscCall(MatNorm(blocks[k], NORM_INFINITY, &norm));
    if (norm == 0.0) PetscCall(MatDestroy(&blocks[k]));
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, count, NULL, count, NULL, blocks, &matrix->A));
  PetscCall(MatNestGetISs(matrix->A, NULL, matrix->fields));
  for (PetscInt f = 0; f < count; ++f) PetscCall(PetscObjectReference((PetscObject)matrix->fields[f]));
  for (PetscInt k = 0; k < count * count; ++k) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleMonolithic(const Dense *d, const int columns[], const int rows[], FormMatrix *matrix)
{
  const Storage  storage = d->form->storage;
  const PetscInt count   = matrix->count;
  PetscInt       total   = 0, *places, *place[3];
  uint64_t       state   = 11;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < count; ++f) total += d->kept[columns[f]];
  PetscCall(PetscMalloc1(total, &places));
  for (PetscInt f = 0, next = 0; f < count; ++f) {
    place[f] = places + next;
    for (PetscInt i = 0; i < d->kept[columns[f]]; ++i, ++next)
      places[next] = storage == STORE_INTERLEAVED ? count * i + f : next;
  }
  for (PetscInt k = total - 1; storage == STORE_SHUFFLED && k > 0; --k) {
    const PetscInt other = DrawBelow(&state, k + 1), swapped = places[k];

    places[k]     = places[other];
    places[other] = swapped;
  }
  PetscCall(CreateAIJ(total, total, storage == STORE_INTERLEAVED ? count : 1, &matrix->A));
  for (PetscInt f = 0; f < count; ++f) {
    PetscInt n = PETSC_DECIDE, N = d->kept[columns[f]], end;

    for (PetscInt g = 0; g < count; ++g) PetscCall(SetBlock(d, rows[f], columns[g], place[f], place[g], matrix->A));
    PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &N));
    PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, n, place[f] + end - n, PETSC_COPY_VALUES, &matrix->fields[f]));
  }
  PetscCall(Finish(matrix->A));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FormAssemble(const Form *form, FormMatrix *matrix)
{
  int   columns[3], rows[3];
  Dense dense;

  PetscFunctionBegin;
  matrix->count = form->eliminated ? 2 : 3;
  FindRoles(form, columns, rows);
  PetscCall(DenseCreate(form, &dense));
  PetscCall((form->storage == STORE_NEST ? AssembleNest : AssembleMonolithic)(&dense, columns, rows, matrix));
  PetscCall(DenseDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FormMatrixDestroy(FormMatrix *matrix)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < matrix->count; ++f) PetscCall(ISDestroy(&matrix->fields[f]));
  PetscCall(MatDestroy(&matrix->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FormCreateKSP(const Form *form, const FormMatrix *matrix, const char options[], KSP *ksp)
{
  char     all[512];
  PetscInt sizes[3];
  PC       pc;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), "-pc_type schurc %s %s",
                          strstr(options, "fetidph") ? "-pc_fetidph_subdomain_cells 3" : "", options));
  PetscCall(CreateKSP(matrix->A, all, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  for (PetscInt f = 0; f < matrix->count; ++f) {
    PetscCall(ISGetSize(matrix->fields[f], &sizes[f]));
    if (form->storage == STORE_SHUFFLED) PetscCall(PCFieldSplitSetIS(pc, NULL, matrix->fields[f]));
  }
  if (form->storage == STORE_CONTIGUOUS) PetscCall(PCSchurcSetFieldSizes(pc, matrix->count, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
