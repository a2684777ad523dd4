/* The coarse problem as a second level, whose subdomains are the ranks. A few steps of its iteration take the place of
   a coarse solve, so a rank's work and memory do not grow with the number of ranks until the last coarse problem's do.
 */
#include "ksp_fetidph/coarse/elements.h"
#include "ksp_fetidph/level.h"
#include "sys/events.h"

#define REDUCTION  0.1 /* of the coarse right-hand side, at which a solve ends */
#define MOST_STEPS 20  /* in one coarse solve, which needs only a digit */

/* Marks an unknown of each class that leaves its two sharers no motion against one another. */
static void FindFaces(const FetiLevel *level, char is_face[])
{
  for (PetscInt c = 0; c < level->classes.count; ++c) {
    const Constraint *constraint = &level->constraints.of[c];

    if (constraint->primals >= level->physics.modes &&
        SharingMultiplicity(&level->sharing, constraint->members[0]) == 2)
      is_face[level->coarse.primal[constraint->members[constraint->duals]]] = 1;
  }
}

static PetscErrorCode Tear(const FetiLevel *level, FetiLevel *next)
{
  char *is_face;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(level->coarse.halo.size, &is_face));
  FindFaces(level, is_face);
  PetscCall(CoarseTear(&level->coarse, is_face, level->physics.dimension, &next->subdomains));
  PetscCall(PetscFree(is_face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mode's average over a class of the first level is the sum of the class's primal unknowns, each times the mode's
   value at its pivot. So those values make the second level constrain true averages over the faces between ranks. */
static void PassModes(const FetiLevel *level, FetiLevel *next)
{
  const size_t modes = (size_t)level->physics.modes;

  for (PetscInt a = 0; a < level->sharing.halo.owned; ++a) {
    const PetscInt primal = level->coarse.primal[a], shared = primal < 0 ? -1 : next->sharing.number[primal];

    if (shared >= 0)
      memcpy(next->modes + (size_t)shared * modes, level->modes + (size_t)a * modes, modes * sizeof(PetscReal));
  }
}

static PetscErrorCode Solve(void *context, PetscComplex vector[])
{
  FetiLevel  *level = context;
  const Halo *halo  = &level->subdomains.halo;
  PetscReal   load, residual;

  PetscFunctionBegin;
  PetscCall(HaloCollect(halo, MPIU_COMPLEX, MPIU_SUM, vector));
  PetscCall(PetscArraycpy(level->vector, vector, halo->owned));
  load = PetscRealPartComplex(KernelsGet()->inner_product(halo->owned, vector, vector));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &load, 1, MPIU_REAL, MPI_SUM, halo->comm));
  PetscCall(LevelStart(level, &residual));
  while (level->dual.steps < MOST_STEPS && residual > REDUCTION * PetscSqrtReal(load))
    PetscCall(DualStep(&level->dual, &residual));
  PetscCall(PetscInfo(NULL, "The second level took %" PetscInt_FMT " steps\n", level->dual.steps));
  PetscCall(LevelFinish(level));
  PetscCall(PetscArraycpy(vector, level->vector, halo->owned));
  PetscCall(HaloSpread(halo, MPIU_COMPLEX, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelCreateNext(FetiLevel *level, LUPlan *outcome)
{
  FetiLevel *next;

  PetscFunctionBegin;
  if (level->coarse.type != PC_FETIDPH_COARSE_MULTILEVEL || !level->coarse.size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&level->next));
  next             = level->next;
  next->physics    = level->physics;
  next->settings   = (FetiSettings){.augmentation = PC_FETIDPH_AUGMENTATION_RIGID_BODY,
                                    .local_solves = PC_FETIDPH_LOCAL_SOLVES_SPARSE};
  next->coarse_ksp = level->coarse_ksp;
  next->plans      = level->plans;
  next->budget     = level->budget;
  next->is_coarse  = PETSC_TRUE;
  CallLogged(EVENT_COARSE_SETUP, Tear(level, next));
  PetscCall(LevelShare(next));
  PassModes(level, next);
  PetscCall(LevelAnalyze(next));
  PetscCall(LevelFactor(__builtin_complex(0.0, 1.0), next, outcome));
  level->coarse.next = (NextLevel){Solve, next};
  PetscFunctionReturn(PETSC_SUCCESS);
}
