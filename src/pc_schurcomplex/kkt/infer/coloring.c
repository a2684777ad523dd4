#include "pc_schurcomplex/kkt/infer/coloring.h"
#include "sys/error.h"
#include "sys/memory.h"

PetscErrorCode ColoringCreate(const Halo *halo, Coloring *coloring)
{
  PetscFunctionBegin;
  *coloring = (Coloring){.halo = halo, .colors = 2};
  PetscCall(LargeMalloc(halo->size, &coloring->parent));
  PetscCall(LargeMalloc(halo->size, &coloring->leader));
  PetscCall(PetscCalloc3(halo->size, &coloring->step, halo->size, &coloring->height, halo->size, &coloring->color));
  for (PetscInt i = 0; i < halo->size; ++i) {
    coloring->parent[i] = i;
    coloring->leader[i] = HaloGlobal(halo, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColoringDestroy(Coloring *coloring)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(coloring->parent));
  PetscCall(PetscFree(coloring->leader));
  PetscCall(PetscFree3(coloring->step, coloring->height, coloring->color));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For any sum or difference of a few colors. */
static inline unsigned char Wrap(const Coloring *coloring, int color)
{
  return (unsigned char)(coloring->colors == 2 ? (color + 6) % 2 : (color + 6) % 3);
}

void ColoringJoin(Coloring *coloring, PetscInt i, PetscInt j, int step)
{
  const PetscInt  a = ColoringRoot(coloring, i), b = ColoringRoot(coloring, j);
  const int       from_a_to_b = coloring->step[i] + step - coloring->step[j];
  const PetscBool under_a     = (PetscBool)(coloring->height[a] >= coloring->height[b]);

  if (coloring->height[a] == coloring->height[b]) ++coloring->height[a];
  coloring->parent[under_a ? b : a] = under_a ? a : b;
  coloring->step[under_a ? b : a]   = Wrap(coloring, under_a ? from_a_to_b : -from_a_to_b);
}

static void AgreeWithinSets(Coloring *coloring)
{
  PetscInt      *leader = coloring->leader;
  unsigned char *color  = coloring->color;

  for (PetscInt i = 0; i < coloring->halo->size; ++i) {
    const PetscInt root = ColoringRoot(coloring, i);

    if (leader[i] >= leader[root]) continue;
    leader[root] = leader[i];
    color[root]  = Wrap(coloring, color[i] - coloring->step[i]);
  }
  for (PetscInt i = 0; i < coloring->halo->size; ++i) {
    leader[i] = leader[coloring->parent[i]];
    color[i]  = Wrap(coloring, color[coloring->parent[i]] + coloring->step[i]);
  }
}

/* The copies of each unknown take the least of their leaders, with the color that goes with it. */
static PetscErrorCode AgreeBetweenCopies(Coloring *coloring, PetscReal packed[], PetscBool *changed)
{
  const Halo *halo = coloring->halo;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  for (PetscInt i = 0; i < halo->size; ++i) packed[i] = 4.0 * (PetscReal)coloring->leader[i] + coloring->color[i];
  PetscCall(HaloCombine(halo, MPIU_REAL, MPI_MIN, packed));
  for (PetscInt i = 0; i < halo->size; ++i) {
    if (packed[i] >= 4.0 * (PetscReal)coloring->leader[i]) continue;
    coloring->leader[i] = (PetscInt)((PetscInt64)packed[i] / 4);
    coloring->color[i]  = (unsigned char)((PetscInt64)packed[i] % 4);
    *changed            = PETSC_TRUE;
  }
  PetscCall(AnyOf(halo->comm, changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A leader crosses one border between ranks in each round. */
PetscErrorCode ColoringAgree(Coloring *coloring)
{
  PetscBool  changed = (PetscBool)(coloring->halo->sf != NULL);
  PetscReal *packed  = NULL;

  PetscFunctionBegin;
  AgreeWithinSets(coloring);
  if (changed) PetscCall(LargeMalloc(coloring->halo->size, &packed));
  while (changed) {
    PetscCall(AgreeBetweenCopies(coloring, packed, &changed));
    if (changed) AgreeWithinSets(coloring);
  }
  PetscCall(PetscFree(packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each part's sum is kept at its leader, which is a ghost for the sets that another rank leads. */
PetscErrorCode ColoringSumOverParts(const Coloring *coloring, PetscReal numbers[])
{
  const Halo *halo   = coloring->halo;
  PetscInt    ghosts = 0, *place, *leaders;
  PetscReal  *sums;
  Halo        parts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(halo->size, &place, halo->size, &leaders)); /* of which few pages are touched */
  for (PetscInt root = 0; root < halo->size; ++root) {
    if (coloring->parent[root] != root) continue;
    place[root] = coloring->leader[root] - halo->first;
    if (place[root] >= 0 && place[root] < halo->owned) continue;
    place[root]       = halo->owned + ghosts;
    leaders[ghosts++] = coloring->leader[root];
  }
  PetscCall(HaloCreate(halo->comm, halo->owned, ghosts, leaders, &parts));
  PetscCall(PetscCalloc1(parts.size, &sums));
  for (PetscInt i = 0; i < halo->owned; ++i) sums[place[coloring->parent[i]]] += numbers[i];
  PetscCall(HaloCombine(&parts, MPIU_REAL, MPIU_SUM, sums));
  for (PetscInt i = 0; i < halo->owned; ++i) numbers[i] = sums[place[coloring->parent[i]]];
  PetscCall(PetscFree(sums));
  PetscCall(HaloDestroy(&parts));
  PetscCall(PetscFree2(place, leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}
