/* The rows of K at one node store the same columns, and are numbered in the order of their components. */
#include "pc_schurcomplex/kkt/infer/nodes.h"
#include "sys/error.h"
#include "sys/hash.h"
#include "sys/memory.h"

#define MOST_COMPONENTS 3 /* of a vector in space */
#define UNKNOWN         MOST_COMPONENTS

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

static PetscInt CountGaps(PetscInt size, PetscInt components)
{
  return (components - size % components) % components;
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
    order->gaps += CountGaps(groups->size[i], order->components);
  fits = (PetscBool)(order->gaps <= most_gaps);
  PetscCall(AllOf(c->halo.comm, &fits));
  if (!fits) *order = (NodeOrder){.components = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the halo: each adjoint's component where its node lacks none, else UNKNOWN. */
static PetscErrorCode NumberComponents(const Couplings *c, const Groups *groups, PetscInt components,
                                       unsigned char **component)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(c->halo.size, component));
  for (PetscInt i = 0; i < c->halo.owned; ++i) (*component)[i] = UNKNOWN;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    for (PetscInt member = i, k = 0; groups->size[i] && groups->size[i] % components == 0 && member >= 0;
         member = groups->next[member])
      (*component)[member] = (unsigned char)(k++ % components);
  PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, *component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moving all the neighbors along one axis pulls a node along that axis. Either of the node's two rows may hold K. */
static PetscInt GuessComponent(const Couplings *c, const PetscInt rows[2], const unsigned char component[])
{
  PetscReal pull[UNKNOWN + 1] = {0.0};
  PetscInt  best              = 0;

  for (int r = 0; r < 2 && rows[r] >= 0 && rows[r] < c->halo.owned; ++r) {
    const Row row              = RowAt(c, rows[r]);
    PetscReal sum[UNKNOWN + 1] = {0.0};

    for (PetscInt k = 0; k < row.count; ++k) sum[component[RowColumn(&row, k)]] += RowValue(&row, k);
    for (int d = 0; d < UNKNOWN; ++d) pull[d] += PetscAbsReal(sum[d]);
  }
  for (PetscInt d = 1; d < UNKNOWN; ++d)
    if (pull[d] > pull[best]) best = d;
  return best;
}

/* Leaves gaps before a member that seems to be a later component, as far as the group has any. */
static void AppendGroup(const Couplings *c, const Groups *groups, PetscInt first, const PetscInt state[],
                        const unsigned char component[], NodeOrder *order)
{
  PetscInt gaps = CountGaps(groups->size[first], order->components);

  for (PetscInt i = first; i >= 0; i = groups->next[i]) {
    const PetscInt place = gaps ? GuessComponent(c, (PetscInt[]){i, state[i] - c->halo.first}, component) : 0;

    for (; gaps && order->count % order->components < place; --gaps) order->rows[order->count++] = -1;
    order->rows[order->count++] = i;
  }
  for (; gaps; --gaps) order->rows[order->count++] = -1;
}

PetscErrorCode NodeOrderCreate(const Couplings *c, const PetscInt state[], PetscInt most_gaps, NodeOrder *order)
{
  unsigned char *component = NULL;
  Groups         groups;

  PetscFunctionBegin;
  *order = (NodeOrder){.components = 1};
  PetscCall(GroupsCreate(c, &groups));
  PetscCall(CountComponents(c, &groups, most_gaps, order));
  PetscCall(LargeMalloc(c->halo.owned + order->gaps, &order->rows));
  if (order->components == 1) {
    for (PetscInt i = 0; i < c->halo.owned; ++i)
      if (c->label[i] == ADJOINT) order->rows[order->count++] = i;
  } else {
    PetscCall(NumberComponents(c, &groups, order->components, &component));
    for (PetscInt i = 0; i < c->halo.owned; ++i)
      if (groups.size[i]) AppendGroup(c, &groups, i, state, component, order);
  }
  PetscCall(PetscFree(component));
  PetscCall(PetscFree2(groups.next, groups.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
