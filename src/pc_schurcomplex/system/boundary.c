#include "pc_schurcomplex/system/boundary.h"
#include "support/error.h"
#include "support/memory.h"
#include "support/probe.h"

#define NEGLIGIBLE 1e-12

static void AddUnknown(const Fields *fields, const Roles *roles, Role role, PetscInt i, FixedNode *node)
{
  node->row[node->size]      = fields->position[roles->row[role]][i];
  node->column[node->size++] = fields->position[roles->column[role]][i];
}

static PetscBool IsUncoupled(const Fields *fields, const char kind[], PetscInt field, PetscInt i)
{
  return (PetscBool)(kind[fields->position[field][i]] != ROW_COUPLED);
}

static PetscErrorCode Append(const FixedNode *node, size_t *capacity, Boundary *boundary)
{
  PetscFunctionBegin;
  PetscCall(GrowArray(boundary->count + 1, capacity, &boundary->nodes));
  boundary->nodes[boundary->count++] = *node;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control on other nodes than the state's is fixed by itself. */
static PetscErrorCode ListNodes(const Fields *fields, const char kind[], const Roles *roles, Boundary *boundary)
{
  const PetscInt  control    = roles->row[CONTROL];
  const PetscBool collocated = (PetscBool)(control >= 0 && fields->N[control] == fields->N[roles->row[STATE]]);
  size_t          capacity   = 0;

  PetscFunctionBegin;
  boundary->control_differs = (PetscBool)!collocated;
  for (PetscInt i = 0; i < fields->n[roles->row[STATE]]; ++i) {
    FixedNode node = {0};

    /* Without a control the two equations are alike, and either may be the user's state equation. */
    if (!IsUncoupled(fields, kind, roles->row[ADJOINT], i) &&
        (control >= 0 || !IsUncoupled(fields, kind, roles->row[STATE], i)))
      continue;
    AddUnknown(fields, roles, STATE, i, &node);
    AddUnknown(fields, roles, ADJOINT, i, &node);
    if (collocated && IsUncoupled(fields, kind, control, i)) AddUnknown(fields, roles, CONTROL, i, &node);
    else boundary->control_differs = PETSC_TRUE;
    PetscCall(Append(&node, &capacity, boundary));
  }
  for (PetscInt i = 0; control >= 0 && !collocated && i < fields->n[control]; ++i) {
    FixedNode node = {0};

    if (!IsUncoupled(fields, kind, control, i)) continue;
    AddUnknown(fields, roles, CONTROL, i, &node);
    PetscCall(Append(&node, &capacity, boundary));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each node's block in its `inverse`. `holder` gives the node of each fixed row, else -1. */
static void ReadBlocks(const Piece *piece, const PetscInt holder[], FixedNode nodes[])
{
  const RowBlock *block = &piece->rows.block[0];

  for (PetscInt r = 0; r < piece->rows.count; ++r) {
    FixedNode *node;
    PetscInt   a = 0;

    if (holder[piece->row_position[r]] < 0) continue;
    node = &nodes[holder[piece->row_position[r]]];
    while (node->row[a] != piece->row_position[r]) ++a;
    for (PetscInt k = block->start[r]; k < block->start[r + 1]; ++k)
      for (PetscInt b = 0; b < node->size; ++b)
        if (node->column[b] == piece->column_position[block->column[k]])
          node->inverse[a][b] = piece->scale * PetscRealPart(block->value[k]);
  }
}

/* By cofactors, which, unlike elimination, do not care how rows and columns are scaled. */
static PetscBool Invert(FixedNode *node)
{
  PetscReal A[ROLES][ROLES], determinant = 0.0, terms = 0.0;

  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b)
      A[a][b] = a < node->size && b < node->size ? node->inverse[a][b] : (PetscReal)(a == b);
  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b)
      node->inverse[b][a] = A[(a + 1) % 3][(b + 1) % 3] * A[(a + 2) % 3][(b + 2) % 3] -
                            A[(a + 1) % 3][(b + 2) % 3] * A[(a + 2) % 3][(b + 1) % 3];
  for (PetscInt b = 0; b < ROLES; ++b) {
    determinant += A[0][b] * node->inverse[b][0];
    terms += PetscAbsReal(A[0][b] * node->inverse[b][0]);
  }
  if (!(PetscAbsReal(determinant) > NEGLIGIBLE * terms)) return PETSC_FALSE;
  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b) node->inverse[a][b] /= determinant;
  return PETSC_TRUE;
}

static PetscErrorCode InvertBlocks(const Blocks *blocks, const char kind[], Boundary *boundary)
{
  const PetscInt rows = blocks->fields->rows;
  PetscInt      *holder;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows + 1, &boundary->fixed_row, rows + 1, &boundary->fixed_column));
  PetscCall(LargeMalloc(rows, &holder));
  for (PetscInt i = 0; i < rows; ++i) holder[i] = -1;
  for (PetscInt k = 0; k < boundary->count; ++k)
    for (PetscInt a = 0; a < boundary->nodes[k].size; ++a) {
      holder[boundary->nodes[k].row[a]]              = k;
      boundary->fixed_row[boundary->nodes[k].row[a]] = boundary->fixed_column[boundary->nodes[k].column[a]] = 1;
      if (kind[boundary->nodes[k].row[a]] == ROW_COUPLED) boundary->trailing = PETSC_TRUE;
    }
  for (PetscInt p = 0; p < blocks->count; ++p) ReadBlocks(&blocks->pieces[p], holder, boundary->nodes);
  for (PetscInt k = 0; k < boundary->count; ++k)
    if (!Invert(&boundary->nodes[k])) boundary->regular = PETSC_FALSE;
  PetscCall(PetscFree(holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryCreate(const Blocks *blocks, const char kind[], const Roles *roles, Boundary *boundary)
{
  const MPI_Comm comm = blocks->fields->comm;

  PetscFunctionBegin;
  *boundary = (Boundary){.regular = PETSC_TRUE};
  PetscCall(ListNodes(blocks->fields, kind, roles, boundary));
  PetscCallMPI(MPI_Allreduce(&boundary->count, &boundary->total, 1, MPIU_INT, MPI_SUM, comm));
  if (boundary->total) PetscCall(InvertBlocks(blocks, kind, boundary));
  PetscCall(AnyOf(comm, &boundary->trailing));
  PetscCall(AnyOf(comm, &boundary->control_differs));
  PetscCall(AllOf(comm, &boundary->regular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryDestroy(Boundary *boundary)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(boundary->nodes));
  PetscCall(PetscFree2(boundary->fixed_row, boundary->fixed_column));
  *boundary = (Boundary){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryRelax(const Boundary *boundary, PetscBool transpose, Vec r, Vec x)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArray(x, &out));
  for (const FixedNode *node = boundary->nodes; node < boundary->nodes + boundary->count; ++node)
    for (PetscInt a = 0; a < node->size; ++a)
      for (PetscInt b = 0; b < node->size; ++b) {
        if (transpose) out[node->row[a]] += node->inverse[b][a] * in[node->column[b]];
        else out[node->column[a]] += node->inverse[a][b] * in[node->row[b]];
      }
  PetscCall(VecRestoreArray(x, &out));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest magnitude among the entries with (fixed[i] != 0) == which. */
static PetscErrorCode LargestWhere(Vec x, const char fixed[], int which, PetscReal *largest)
{
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &values));
  *largest = 0.0;
  for (PetscInt i = 0; i < n; ++i)
    if (fixed[i] == which) *largest = PetscMax(*largest, PetscAbsScalar(values[i]));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)x)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the error e: e -= inverse times A e. */
static PetscErrorCode RelaxError(const Boundary *boundary, Mat A, Vec e, Vec work)
{
  PetscFunctionBegin;
  PetscCall(MatMult(A, e, work));
  PetscCall(VecScale(work, -1.0));
  PetscCall(BoundaryRelax(boundary, PETSC_FALSE, work, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows a random error through the sweeps. What the first leaves on fixed unknowns must not reach the free equations,
   and the second must remove it. An unknown that the first solves is left with rounding error, which counts as zero. */
PetscErrorCode BoundaryIsExact(const Boundary *boundary, Mat A, PetscBool *exact)
{
  PetscReal    left, leak, rest;
  PetscScalar *values;
  PetscInt     n;
  Vec          e, work;

  PetscFunctionBegin;
  *exact = PETSC_TRUE;
  if (!boundary->trailing) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)A), 1, n, &e));
  PetscCall(VecDuplicate(e, &work));
  PetscCall(VecSetProbe(e, 0));
  PetscCall(RelaxError(boundary, A, e, work));
  PetscCall(VecGetArray(e, &values));
  for (PetscInt i = 0; i < n; ++i)
    if (!boundary->fixed_column[i] || PetscAbsScalar(values[i]) < NEGLIGIBLE) values[i] = 0.0;
  PetscCall(VecRestoreArray(e, &values));
  PetscCall(LargestWhere(e, boundary->fixed_column, 1, &left));
  PetscCall(RelaxError(boundary, A, e, work));
  PetscCall(LargestWhere(work, boundary->fixed_row, 0, &leak));
  PetscCall(LargestWhere(e, boundary->fixed_column, 1, &rest));
  *exact = (PetscBool)(leak == 0.0 && rest <= NEGLIGIBLE * left);
  PetscCall(VecDestroy(&e));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
