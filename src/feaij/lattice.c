/* Places unknowns on a lattice, where the mesh is one: a DMDA, or a DMPLEX with few distinct vertex coordinates. */
#include "feaij/elements.h"
#include <petscdmda.h>
#include <petscdmplex.h>

#define SPARSEST_LATTICE 32   /* lattice points per vertex, at most; a voxel mesh does not fill its bounding box */
#define SAME_COORDINATE  1e-9 /* relative to the extent of the mesh */

typedef struct {
  PetscInt   count;
  PetscReal *planes; /* ascending */
  PetscReal  tolerance;
} Axis;

PetscErrorCode ElementsAllocateSites(Elements *elements)
{
  const PetscInt size = elements->owned + elements->ghost_count;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(size, &elements->site));
  memset(elements->site, -1, (size_t)size * sizeof(*elements->site));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsSetSite(Elements *elements, PetscInt global, const PetscInt site[3])
{
  PetscInt dof = global - elements->first;

  PetscFunctionBegin;
  if (dof < 0 || dof >= elements->owned) PetscCall(PetscHMapIGet(elements->ghost_number, global, &dof));
  if (dof >= 0)
    for (PetscInt d = 0; d < 3; ++d) elements->site[dof][d] = site[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocateOnDMDA(Elements *elements, DM da)
{
  ISLocalToGlobalMapping mapping;
  const PetscInt        *global;
  PetscInt               corner[3], width[3], components, site[3], next = 0;

  PetscFunctionBegin;
  PetscCall(DMDAGetGhostCorners(da, &corner[0], &corner[1], &corner[2], &width[0], &width[1], &width[2]));
  PetscCall(DMDAGetDof(da, &components));
  PetscCall(DMGetLocalToGlobalMapping(da, &mapping));
  PetscCall(ISLocalToGlobalMappingGetBlockIndices(mapping, &global));
  PetscCall(ElementsAllocateSites(elements));
  for (site[2] = 0; site[2] < width[2]; ++site[2])
    for (site[1] = 0; site[1] < width[1]; ++site[1])
      for (site[0] = 0; site[0] < width[0]; ++site[0], ++next)
        for (PetscInt c = 0; c < components && global[next] >= 0; ++c)
          PetscCall(ElementsSetSite(elements, components * global[next] + c, site));
  PetscCall(ISLocalToGlobalMappingRestoreBlockIndices(mapping, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first plane that is not below x. */
static PetscInt AxisFind(const Axis *axis, PetscReal x)
{
  PetscInt low = 0, high = axis->count;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (axis->planes[middle] < x - axis->tolerance) low = middle + 1;
    else high = middle;
  }
  return low;
}

static void AxisInsert(Axis *axis, PetscReal x)
{
  const PetscInt at = AxisFind(axis, x);

  if (at < axis->count && axis->planes[at] <= x + axis->tolerance) return;
  memmove(axis->planes + at + 1, axis->planes + at, (size_t)(axis->count++ - at) * sizeof(*axis->planes));
  axis->planes[at] = x;
}

/* Gives up as soon as the planes span too many points, which on an unstructured mesh is early. */
static PetscBool FindPlanes(PetscInt vertices, PetscInt dimension, const PetscScalar coordinates[], Axis axes[])
{
  for (PetscInt d = 0; d < dimension; ++d) {
    PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL;

    for (PetscInt v = 0; v < vertices; ++v) {
      low  = PetscMin(low, PetscRealPart(coordinates[v * dimension + d]));
      high = PetscMax(high, PetscRealPart(coordinates[v * dimension + d]));
    }
    axes[d].tolerance = SAME_COORDINATE * (high - low);
  }
  for (PetscInt v = 0; v < vertices; ++v) {
    PetscReal points = 1.0;

    for (PetscInt d = 0; d < dimension; ++d) {
      AxisInsert(&axes[d], PetscRealPart(coordinates[v * dimension + d]));
      points *= (PetscReal)axes[d].count;
    }
    if (points > SPARSEST_LATTICE * (PetscReal)vertices) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode SetVertexSites(Elements *elements, DM plex, const PetscScalar coordinates[], const Axis axes[])
{
  PetscSection local, global, layout;
  PetscInt     begin, end;

  PetscFunctionBegin;
  PetscCall(DMGetLocalSection(plex, &local));
  PetscCall(DMGetGlobalSection(plex, &global));
  PetscCall(DMGetCoordinateSection(plex, &layout));
  PetscCall(DMPlexGetDepthStratum(plex, 0, &begin, &end));
  PetscCall(ElementsAllocateSites(elements));
  for (PetscInt vertex = begin; vertex < end; ++vertex) {
    PetscInt site[3] = {0}, at, row, dofs, constrained;

    PetscCall(PetscSectionGetOffset(layout, vertex, &at));
    for (PetscInt d = 0; d < elements->dimension; ++d) site[d] = AxisFind(&axes[d], PetscRealPart(coordinates[at + d]));
    PetscCall(PetscSectionGetDof(local, vertex, &dofs));
    PetscCall(PetscSectionGetConstraintDof(local, vertex, &constrained));
    PetscCall(PetscSectionGetOffset(global, vertex, &row));
    if (row < 0) row = -(row + 1); /* owned by another rank */
    for (PetscInt c = 0; c < dofs - constrained; ++c) PetscCall(ElementsSetSite(elements, row + c, site));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocateOnPlex(Elements *elements, DM plex)
{
  const PetscScalar *coordinates;
  PetscSection       section;
  Vec                vector;
  Axis               axes[3] = {{0}};
  PetscInt           begin, end, size;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(plex, 0, &begin, &end));
  /* These three are collective when they have something to create, so they come before ranks go their own ways. */
  PetscCall(DMGetCoordinatesLocal(plex, &vector));
  PetscCall(DMGetLocalSection(plex, &section));
  if (section) PetscCall(DMGetGlobalSection(plex, &section));
  if (!vector || !section || begin == end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(vector, &size));
  /* Curved cells have more coordinates, and so has a surface in space. */
  if (size != (end - begin) * elements->dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(vector, &coordinates));
  for (PetscInt d = 0; d < elements->dimension; ++d) PetscCall(PetscMalloc1(end - begin, &axes[d].planes));
  if (FindPlanes(end - begin, elements->dimension, coordinates, axes))
    PetscCall(SetVertexSites(elements, plex, coordinates, axes));
  for (PetscInt d = 0; d < 3; ++d) PetscCall(PetscFree(axes[d].planes));
  PetscCall(VecRestoreArrayRead(vector, &coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsLocate(Elements *elements, DM dm)
{
  PetscBool is_da, is_plex;
  PetscInt  dimension;

  PetscFunctionBegin;
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(elements->site));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_plex));
  PetscCall(DMGetDimension(dm, &dimension));
  if (dimension < 1 || dimension > 3) PetscFunctionReturn(PETSC_SUCCESS);
  elements->dimension = dimension;
  if (is_da) PetscCall(LocateOnDMDA(elements, dm));
  if (is_plex) PetscCall(LocateOnPlex(elements, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
