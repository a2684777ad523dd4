/* The rows of K at one node store the same columns, and are numbered in the order of their components. */
#include "pc_schurcomplex/recognize/fields/nodes.h"
#include "support/error.h"
#include "support/hash.h"
#include "support/memory.h"

#define MOST_COMPONENTS 3

/* Adjoints whose rows of K store the same columns, in ascending order. Arrays are by local row. */
typedef struct {
  PetscInt *next; /* or -1 */
  PetscInt *size; /* of the group, at its first row; else 0 */
} Groups;

/* A hash of the state columns that row i stores, and the first of them, or -1. */
static uint64_t HashPattern(const Couplings *c, PetscInt i, PetscInt *first)
{
  const Row row  = RowAt(c, i);
  uint64_t  hash = 0;

  *first = -1;
  for (PetscInt k = row.count - 1; k >= 0; --k) {
    if (c->label[RowColumn(&row, k)] != STATE) continue;
    *first = RowColumn(&row, k);
    hash   = HashMix(hash + 1, (uint64_t)*first);
  }
  return hash;
}

/* Only rows with the same first column need comparing, so each column lists the groups that begin with it. */
static PetscErrorCode GroupsCreate(const Couplings *c, Groups *groups)
{
  const PetscInt n = c->halo.owned;
  PetscInt      *listed, *other_group;
  uint64_t      *hash;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n, &groups->next, n, &groups->size));
  PetscCall(PetscMalloc3(c->halo.size, &listed, n, &other_group, n, &hash));
  for (PetscInt j = 0; j < c->halo.size; ++j) listed[j] = -1;
  for (PetscInt i = 0; i < n; ++i) {
    PetscInt first, group;

    if (c->label[i] != ADJOINT) continue;
    hash[i] = HashPattern(c, i, &first);
    group   = first < 0 ? -1 : listed[first];
    while (group >= 0 && hash[group] != hash[i]) group = other_group[group];
    groups->next[i] = -1;
    ++groups->size[group < 0 ? i : group];
    if (group >= 0) {
      while (groups->next[group] >= 0) group = groups->next[group];
      groups->next[group] = i;
    } else if (first >= 0) {
      other_group[i] = listed[first];
      listed[first]  = i;
    }
  }
  PetscCall(PetscFree3(listed, other_group, hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of more than half of the groups, if they leave no rank with too many gaps; else 1. A group may hold several
   nodes, as where only one element of high order touches them. */
static PetscErrorCode CountComponents(const Couplings *c, const Groups *groups, PetscInt most_gaps, NodeOrder *order)
{
  PetscInt  of_size[MOST_COMPONENTS + 1] = {0}; /* and, first, of any */
  PetscBool fits;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    if (groups->size[i]) ++of_size[0];
    if (groups->size[i] && groups->size[i] <= MOST_COMPONENTS) ++of_size[groups->size[i]];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, of_size, MOST_COMPONENTS + 1, MPIU_INT, MPI_SUM, c->halo.comm));
  for (PetscInt size = 2; size <= MOST_COMPONENTS; ++size)
    if (of_size[size] > of_size[0] / 2) order->components = size;
  for (PetscInt i = 0; order->components > 1 && i < c->halo.owned; ++i)
    order->gaps += (order->components - groups->size[i] % order->components) % order->components;
  fits = (PetscBool)(order->gaps <= most_gaps);
  PetscCall(AllOf(c->halo.comm, &fits));
  if (!fits) *order = (NodeOrder){.components = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeOrderCreate(const Couplings *c, PetscInt most_gaps, NodeOrder *order)
{
  Groups groups;

  PetscFunctionBegin;
  *order = (NodeOrder){.components = 1};
  PetscCall(GroupsCreate(c, &groups));
  PetscCall(CountComponents(c, &groups, most_gaps, order));
  PetscCall(LargeMalloc(c->halo.owned + order->gaps, &order->rows));
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    if (order->components == 1 && c->label[i] == ADJOINT) order->rows[order->count++] = i;
    if (order->components == 1 || !groups.size[i]) continue;
    for (PetscInt member = i; member >= 0; member = groups.next[member]) order->rows[order->count++] = member;
    while (order->count % order->components) order->rows[order->count++] = -1;
  }
  PetscCall(PetscFree2(groups.next, groups.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
