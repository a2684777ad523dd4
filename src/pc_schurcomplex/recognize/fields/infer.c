/* Nothing tells the field of a unit row, and the solution does not depend on it. So fixed unknowns go wherever they
   keep the fields aligned: in whole nodes if all fields have the same ones, and otherwise in the control, where those
   of an active set belong. */
#include "pc_schurcomplex/recognize/fields/infer.h"
#include "pc_schurcomplex/recognize/fields/labels.h"
#include "pc_schurcomplex/recognize/fields/nodes.h"
#include "support/error.h"
#include "support/memory.h"

/* Global rows: this rank's part of each field, and its fixed rows, of which the first `used` have been placed. */
typedef struct {
  PetscInt count[FIXED + 1], *rows[FIXED + 1], used;
} Lists;

static void Append(Lists *lists, Role label, PetscInt row)
{
  lists->rows[label][lists->count[label]++] = row;
}

static void AppendAll(const Couplings *c, Role label, Lists *lists)
{
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == label) Append(lists, label, c->halo.first + i);
}

static PetscErrorCode ListsCreate(const Couplings *c, Lists *lists)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  *lists = (Lists){.used = 0};
  PetscCallMPI(MPI_Comm_size(c->halo.comm, &ranks));
  for (Role a = STATE; a <= FIXED; ++a) PetscCall(LargeMalloc(c->halo.owned + ranks, &lists->rows[a]));
  AppendAll(c, FIXED, lists);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns of the adjoint in local row i, or fixed ones if that is -1. */
static void AppendNode(const Couplings *c, const Labeling *labeling, PetscInt i, Lists *lists)
{
  for (Role a = STATE; a < ROLES; ++a) {
    if (a != ADJOINT && !labeling->mate[a]) continue;
    if (i < 0) Append(lists, a, lists->rows[FIXED][lists->used++]);
    else Append(lists, a, a == ADJOINT ? c->halo.first + i : labeling->mate[a][i]);
  }
}

/* Without a control, the fixed rows that the ranks have left over are paired on the first. */
static PetscErrorCode PairLeftovers(MPI_Comm comm, Lists *lists)
{
  const PetscInt own = lists->used < lists->count[FIXED] ? lists->rows[FIXED][lists->used++] : -1;
  PetscMPIInt    rank, ranks;
  PetscInt      *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMalloc1(ranks, &all));
  PetscCallMPI(MPI_Gather(&own, 1, MPIU_INT, all, 1, MPIU_INT, 0, comm));
  for (PetscMPIInt r = 0; !rank && r < ranks; ++r)
    if (all[r] >= 0) Append(lists, lists->count[STATE] > lists->count[ADJOINT] ? ADJOINT : STATE, all[r]);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListNodes(const Couplings *c, const Labeling *labeling, Lists *lists, PetscInt *components)
{
  const PetscInt  width  = labeling->mate[CONTROL] ? 3 : 2;
  const PetscBool shared = (PetscBool)(labeling->mate[CONTROL] || !labeling->has_control);
  NodeOrder       order;

  PetscFunctionBegin;
  PetscCall(NodeOrderCreate(c, lists->count[FIXED] / width, &order));
  *components = order.components;
  for (PetscInt k = 0; k < order.count; ++k) AppendNode(c, labeling, order.rows[k], lists);
  PetscCall(PetscFree(order.rows));
  while (shared && lists->count[FIXED] - lists->used >= width * (labeling->has_control ? *components : 1))
    for (PetscInt k = 0; k < (labeling->has_control ? *components : 1); ++k) AppendNode(c, labeling, -1, lists);
  if (!labeling->has_control) PetscCall(PairLeftovers(c->halo.comm, lists));
  if (!labeling->mate[CONTROL]) AppendAll(c, CONTROL, lists);
  for (PetscInt k = lists->used; k < lists->count[FIXED]; ++k) Append(lists, CONTROL, lists->rows[FIXED][k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed rows have units of their own, so they take a field that is free, if there is one. */
static PetscErrorCode ListLabels(const Couplings *c, Lists *lists)
{
  PetscInt counts[FIXED + 1];
  Role     smallest = STATE;

  PetscFunctionBegin;
  PetscCall(CouplingsCount(c, counts));
  for (Role a = STATE; a < ROLES; ++a) {
    AppendAll(c, a, lists);
    if (counts[a] < counts[smallest]) smallest = a;
  }
  for (PetscInt k = 0; k < lists->count[FIXED]; ++k) Append(lists, smallest, lists->rows[FIXED][k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field that is empty on every rank is left out. */
static PetscErrorCode AddField(MPI_Comm comm, PetscInt count, const PetscInt rows[], Split *split)
{
  PetscBool any = (PetscBool)(count > 0);

  PetscFunctionBegin;
  PetscCall(AnyOf(comm, &any));
  if (any) PetscCall(ISCreateGeneral(comm, count, rows, PETSC_COPY_VALUES, &split->is[split->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeSplit(const Couplings *c, const Labeling *labeling, InferredFields *inferred)
{
  Split *split = &inferred->split;
  Lists  lists;

  PetscFunctionBegin;
  PetscCall(ListsCreate(c, &lists));
  PetscCall(labeling->obstacle ? ListLabels(c, &lists) : ListNodes(c, labeling, &lists, &split->components));
  split->origin = "the matrix's entries";
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCall(AddField(c->halo.comm, lists.count[a], lists.rows[a], split));
    PetscCall(PetscFree(lists.rows[a]));
  }
  inferred->filler_count = lists.used;
  PetscCall(PetscMalloc1(lists.used, &inferred->fillers));
  for (PetscInt k = 0; k < lists.used; ++k) inferred->fillers[k] = lists.rows[FIXED][k] - c->halo.first;
  PetscCall(PetscFree(lists.rows[FIXED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferFields(Mat A, InferredFields *inferred)
{
  Couplings c;
  Labeling  labeling;

  PetscFunctionBegin;
  PetscCall(InferredFieldsDestroy(inferred));
  PetscCall(CouplingsCreate(A, &c));
  PetscCall(LabelingCreate(&c, &labeling));
  PetscCall(MakeSplit(&c, &labeling, inferred));
  inferred->obstacle  = labeling.obstacle;
  inferred->are_roles = labeling.are_roles;
  PetscCall(LabelingDestroy(&labeling));
  PetscCall(CouplingsDestroy(&c));
  PetscCall(PetscObjectGetId((PetscObject)A, &inferred->matrix));
  PetscCall(MatGetNonzeroState(A, &inferred->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsDestroy(InferredFields *inferred)
{
  PetscFunctionBegin;
  PetscCall(SplitDestroy(&inferred->split));
  PetscCall(PetscFree(inferred->fillers));
  *inferred = (InferredFields){.obstacle = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsAreCurrent(const InferredFields *inferred, Mat A, PetscBool *current)
{
  const MPI_Comm   comm  = PetscObjectComm((PetscObject)A);
  PetscBool        fills = (PetscBool)(inferred->filler_count > 0);
  PetscObjectId    matrix;
  PetscObjectState pattern;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &matrix));
  PetscCall(MatGetNonzeroState(A, &pattern));
  *current = (PetscBool)(inferred->split.count && !inferred->obstacle && matrix == inferred->matrix &&
                         pattern == inferred->pattern);
  PetscCall(AllOf(comm, current));
  PetscCall(AnyOf(comm, &fills));
  if (*current && fills) PetscCall(RowsAreFixed(A, inferred->filler_count, inferred->fillers, current));
  PetscFunctionReturn(PETSC_SUCCESS);
}
