/* Each node in turn joins the first group that has room and follows the groups of all the nodes that it depends on. On
   a grid, a group thus has a node from each of several lines. It is then sorted by length, and cut into slices. */
#include "multigrid/levels/schedule.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define GROUP 32 /* nodes. More give slices of more even length, but spread the rows that are read together. */

#define LONGEST_KEY 31 /* rows of this length and above are sorted as equals */

typedef struct {
  Place    count;
  Place   *next;   /* of each group: itself while it has room, or else a later one */
  uint8_t *filled; /* of each group */
} Groups;

static inline Place FirstWithRoom(Place next[], Place g)
{
  while (next[g] != g) g = next[g] = next[next[g]];
  return g;
}

/* Leaves each node's group in `place`. */
static void FormGroups(const NodeMatrix *matrix, Groups *groups, Place place[], Place length[])
{
  const NodeMatrix A    = *matrix;
  Place           *next = groups->next, count = 0;
  uint8_t         *filled = groups->filled;

  next[0] = filled[0] = 0;
  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    const PetscInt begin = A.start[i], end = A.start[i + 1];
    PetscInt       k     = begin;
    Place          after = -1, g;

    PrefetchAhead(A.column + begin);
    for (; k < end && A.column[k] < i; ++k) after = PetscMax(after, place[A.column[k]]);
    length[i] = (Place)(k - begin);
    place[i] = g = FirstWithRoom(next, after + 1);
    if (g == count) {
      ++count;
      next[count]   = count;
      filled[count] = 0;
    }
    if (++filled[g] == GROUP) next[g] = g + 1;
  }
  groups->count = count;
}

/* Turns `next` into the groups' first places, and returns the number of all. */
static size_t SpaceGroups(Groups *groups)
{
  size_t places = SLICE;

  for (Place g = 0; g < groups->count; ++g) {
    groups->next[g] = (Place)places;
    places += (size_t)(groups->filled[g] + SLICE - 1) / SLICE * SLICE;
  }
  return places;
}

/* A stable counting sort, longest first. */
static void SortGroup(Place first, int count, const Place length[], Schedule *s, PetscInt longest[])
{
  uint8_t before[LONGEST_KEY + 2] = {0}, key[GROUP];
  Place   node[GROUP];

  for (int n = 0; n < count; ++n) {
    node[n] = s->node[first + n];
    key[n]  = (uint8_t)(LONGEST_KEY - PetscMin(length[node[n]], LONGEST_KEY));
    ++before[key[n] + 1];
  }
  for (int k = 0; k < LONGEST_KEY; ++k) before[k + 1] += before[k];
  for (int n = 0; n < count; ++n) {
    const Place place = first + before[key[n]]++;

    s->node[place]         = node[n];
    s->place[node[n]]      = place;
    longest[place / SLICE] = PetscMax(longest[place / SLICE], length[node[n]]);
  }
}

static PetscErrorCode PlaceInSlices(const NodeMatrix *A, Schedule *s, PetscInt *places, PetscInt **lengths)
{
  const PetscInt n = A->halo.owned;
  Groups         groups;
  Place         *length;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n, &length));
  PetscCall(LargeReserve(n + 1, &groups.next));
  PetscCall(LargeReserve(n + 1, &groups.filled));
  FormGroups(A, &groups, s->place, length);
  *places = (PetscInt)SpaceGroups(&groups);
  PetscCall(LargeMalloc(*places, &s->node));
  memset(s->node, -1, (size_t)*places * sizeof(Place));
  PetscCall(LargeMalloc(*places / SLICE + 1, lengths));
  PetscCall(PetscArrayzero(*lengths, *places / SLICE + 1));
  for (Place i = 0; i < n; ++i) s->node[groups.next[s->place[i]]++] = i;
  for (Place g = 0; g < groups.count; ++g)
    SortGroup(groups.next[g] - groups.filled[g], groups.filled[g], length, s, *lengths + 1);
  PetscCall(PetscFree(length));
  PetscCall(PetscFree(groups.next));
  PetscCall(PetscFree(groups.filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceInOrder(const NodeMatrix *A, Schedule *s, PetscInt **lengths)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(A->halo.owned, &s->node));
  PetscCall(PetscCalloc1(A->halo.owned + 1, lengths));
  for (Place i = 0; i < A->halo.owned; ++i) {
    s->node[i] = s->place[i] = i;
    for (PetscInt k = A->start[i]; k < A->start[i + 1] && A->column[k] < i; ++k) ++(*lengths)[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceGhosts(const Halo *nodes, PetscInt places, Schedule *s)
{
  const PetscInt count = nodes->size - nodes->owned;
  PetscInt       end, *ghosts;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&places, &end, 1, MPIU_INT, MPI_SUM, nodes->comm));
  PetscCall(PetscMalloc1(nodes->sf ? nodes->size + 1 : 1, &ghosts));
  for (PetscInt i = 0; nodes->sf && i < nodes->owned; ++i) ghosts[count + i] = end - places + s->place[i];
  PetscCall(HaloFetch(nodes, MPIU_INT, ghosts + count, ghosts));
  PetscCall(HaloCreate(nodes->comm, places, count, ghosts, &s->halo));
  PetscCall(PetscFree(ghosts));
  for (PetscInt g = 0; g < count; ++g) s->place[nodes->owned + g] = (Place)(places + g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScheduleCreate(const NodeMatrix *A, const PetscInt node[], PetscBool sliced, Schedule *schedule,
                              PetscInt **lengths)
{
  PetscInt places = A->halo.owned;

  PetscFunctionBegin;
  CheckAll(A->halo.comm, A->halo.size < INT32_MAX / SLICE, PETSC_ERR_SUP,
           "The multigrid takes at most %d nodes on a rank: use more ranks", INT32_MAX / SLICE);
  PetscCall(LargeMalloc(A->halo.size, &schedule->place));
  if (sliced) PetscCall(PlaceInSlices(A, schedule, &places, lengths));
  else PetscCall(PlaceInOrder(A, schedule, lengths));
  for (Place p = 0; node && p < places; ++p)
    if (schedule->node[p] >= 0) schedule->place[schedule->node[p] = (Place)node[schedule->node[p]]] = p;
  PetscCall(PlaceGhosts(&A->halo, places, schedule));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScheduleDestroy(Schedule *schedule)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&schedule->halo));
  PetscCall(PetscFree(schedule->place));
  PetscCall(PetscFree(schedule->node));
  PetscFunctionReturn(PETSC_SUCCESS);
}
