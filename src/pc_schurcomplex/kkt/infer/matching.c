/* An entry of a definite matrix that is the largest of both its row and its column is on the diagonal. So taking such
   entries, round after round, finds the diagonal of K or of a mass matrix however its rows and columns are numbered. */
#include "pc_schurcomplex/kkt/infer/matching.h"
#include "sys/error.h"
#include "sys/memory.h"

#define MOST_ROUNDS 64 /* finite element matrices take a few */

/* A row without a partner, and its largest entry in a column without one. */
typedef struct {
  PetscInt  row, column;
  PetscReal size;
} Bid;

PetscErrorCode MatesCreate(const Couplings *c, PetscInt **mate)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(c->halo.size, mate));
  for (PetscInt i = 0; i < c->halo.size; ++i) (*mate)[i] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also raises `largest`, by column, to the row's entries. */
static Bid MakeBid(const Couplings *c, PetscInt i, Role columns, const PetscInt mate[], PetscReal largest[])
{
  const Row row = RowAt(c, i);
  Bid       bid = {i, -1, 0.0};

  for (PetscInt k = 0; k < row.count; ++k) {
    const PetscInt  j    = RowColumn(&row, k);
    const PetscReal size = PetscAbsReal(RowValue(&row, k));

    if (c->label[j] != columns || mate[j] >= 0) continue;
    if (size > largest[j]) largest[j] = size;
    if (size > bid.size) bid = (Bid){i, j, size};
  }
  return bid;
}

/* Keeps the bids that lost, for the next round. Of equal bids for a column, the last row's wins. */
static PetscErrorCode RunRound(const Couplings *c, Role columns, PetscInt *count, Bid bids[], PetscReal largest[],
                               PetscInt mate[])
{
  const Halo *halo = &c->halo;
  PetscInt    lost = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(largest, halo->size));
  for (PetscInt b = 0; b < *count; ++b) bids[b] = MakeBid(c, bids[b].row, columns, mate, largest);
  PetscCall(HaloCombine(halo, MPIU_REAL, MPI_MAX, largest));
  for (const Bid *bid = bids; bid < bids + *count; ++bid)
    if (bid->column >= 0 && bid->size == largest[bid->column]) mate[bid->column] = halo->first + bid->row;
  PetscCall(HaloCombine(halo, MPIU_INT, MPI_MAX, mate));
  for (const Bid *bid = bids; bid < bids + *count; ++bid) {
    if (bid->column < 0) continue;
    if (mate[bid->column] == halo->first + bid->row) mate[bid->row] = HaloGlobal(halo, bid->column);
    else bids[lost++] = *bid;
  }
  *count = lost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatchLargestEntries(const Couplings *c, Role rows, Role columns, PetscInt mate[])
{
  PetscInt   count = 0;
  PetscReal *largest;
  Bid       *bids;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(c->halo.owned, &bids));
  PetscCall(LargeMalloc(c->halo.size, &largest));
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == rows && mate[i] < 0) bids[count++].row = i;
  for (int round = 0; round < MOST_ROUNDS; ++round) {
    PetscBool waiting = (PetscBool)(count > 0);

    PetscCall(AnyOf(c->halo.comm, &waiting));
    if (!waiting) break;
    PetscCall(RunRound(c, columns, &count, bids, largest, mate));
  }
  PetscCall(PetscFree(bids));
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllAreMatched(const Couplings *c, Role label, const PetscInt mate[], PetscBool *all)
{
  PetscFunctionBegin;
  *all = PETSC_TRUE;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == label && mate[i] < 0) *all = PETSC_FALSE;
  PetscCall(AllOf(c->halo.comm, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlignInOrder(const Couplings *c, Role label, PetscInt mate[])
{
  const Halo *halo   = &c->halo;
  PetscInt    others = 0, adjoints = 0, end, *list;
  Halo        places;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; ++i) {
    others += c->label[i] == label;
    adjoints += c->label[i] == ADJOINT;
  }
  PetscCallMPI(MPI_Scan(&adjoints, &end, 1, MPIU_INT, MPI_SUM, halo->comm));
  PetscCall(PetscMalloc1(others + adjoints, &list));
  for (PetscInt k = 0; k < adjoints; ++k) list[k] = end - adjoints + k;
  PetscCall(HaloCreate(halo->comm, others, adjoints, list, &places));
  for (PetscInt i = 0, k = 0; i < halo->owned; ++i)
    if (c->label[i] == label) list[k++] = halo->first + i;
  PetscCall(HaloSpread(&places, MPIU_INT, list));
  for (PetscInt i = 0, k = places.sf ? others : 0; i < halo->owned; ++i)
    if (c->label[i] == ADJOINT) mate[i] = list[k++];
  PetscCall(HaloDestroy(&places));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlignByEntries(const Couplings *c, Role label, PetscInt mate[], PetscBool *all)
{
  PetscFunctionBegin;
  *all = PETSC_FALSE;
  for (int transposed = 0; transposed < 2 && !*all; ++transposed) {
    for (PetscInt i = 0; i < c->halo.size; ++i) mate[i] = -1;
    PetscCall(MatchLargestEntries(c, transposed ? label : ADJOINT, transposed ? ADJOINT : label, mate));
    PetscCall(AllAreMatched(c, ADJOINT, mate, all));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
