/* From a shifted matrix and its vectors to the first level and its own. */
#include "ksp_fetidph/feti.h"
#include "ksp_fetidph/tear/doubled.h"
#include "sys/available_memory.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/hash.h"

#define DIRECT_RANKS      4 /* that one coarse factorization is expected to serve, before a second level takes over */
#define LARGEST_INTERFACE 4000 /* for which a subdomain's dense eigenproblems are worth their time */
#define ADAPTED_BYTES     48.0 /* for each entry of a dense Schur complement: itself, its factor and the coarse problem */

/* Subdomains grow with the problem only to keep a coarse factorization cheap. */
static PetscErrorCode GetPhysicsForSizes(const Feti *feti, const FetiSettings *settings, Physics *physics)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)feti->Z), &ranks));
  *physics = feti->level.physics;
  if (ranks > DIRECT_RANKS &&
      (settings->coarse_type == PC_FETIDPH_COARSE_AUTO || settings->coarse_type == PC_FETIDPH_COARSE_MULTILEVEL))
    physics->unknowns = physics->unknowns / ranks * DIRECT_RANKS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t HashPartitions(const Feti *feti)
{
  uint64_t hash = 0;

  for (int s = 0; s < SOURCES; ++s) hash = HashMix(hash, feti->partitions[s].key);
  return hash;
}

static PetscErrorCode ReplaceMatrix(Mat A, Feti *feti)
{
  Mat Z;

  PetscFunctionBegin;
  feti->analyzed = feti->factored = PETSC_FALSE;
  PetscCall(LevelDestroy(&feti->level));
  PetscCall(MatGetAsShiftedWithRows(A, &Z));
  PetscCall(MatDestroy(&feti->Z));
  feti->Z = Z;
  PetscCall(MatGetShifted(Z, &feti->shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every stage runs again, so that nothing rests on the old values: rows may have become decoupled, and equal subdomains
   unequal. The plans of another partition are of no use. */
PetscErrorCode FetiTear(Mat A, const FetiSettings *settings, PetscBool only_if_safe, Feti *feti)
{
  const uint64_t partitions = HashPartitions(feti);
  FetiLevel     *level      = &feti->level;
  Physics        physics;
  PetscBool      algebraic;

  PetscFunctionBegin;
  PetscCall(ReplaceMatrix(A, feti));
  PetscCall(PhysicsInspect(feti->shifted, &level->physics));
  PetscCall(GetPhysicsForSizes(feti, settings, &physics));
  algebraic      = (PetscBool)(only_if_safe ? physics.laplacian && (physics.dimension < 3 || physics.wave > 0.0)
                                            : physics.components == 1);
  level->doubled = NeedsDoubling(feti->shifted);
  CallLogged(EVENT_TEAR, (level->doubled ? SubdomainsCreateDoubled : SubdomainsCreate)(
                             feti->shifted, &physics, settings, algebraic, feti->partitions, &level->subdomains));
  if (level->doubled) PhysicsDouble(&level->physics);
  PetscCall((HashPartitions(feti) == partitions ? PlanCacheTrim : PlanCacheClear)(&feti->plans));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the observation or the control ends within a class, only deluxe scaling keeps the count down, and that needs
   explicit Schur complements. The moments add little to their cost. */
static void ChooseForDoubled(FetiSettings *settings)
{
  if (settings->augmentation == PC_FETIDPH_AUGMENTATION_AUTO) settings->augmentation = PC_FETIDPH_AUGMENTATION_MOMENTS;
  if (settings->local_solves == PC_FETIDPH_LOCAL_SOLVES_AUTO) settings->local_solves = PC_FETIDPH_LOCAL_SOLVES_EXPLICIT;
}

PetscErrorCode FetiAnalyze(const FetiSettings *settings, KSP coarse_ksp, Feti *feti)
{
  FetiLevel *level = &feti->level;

  PetscFunctionBegin;
  level->settings   = *settings;
  level->coarse_ksp = coarse_ksp;
  level->plans      = &feti->plans;
  if (settings->augmentation == PC_FETIDPH_AUGMENTATION_AUTO && level->physics.wave > 0.0)
    level->settings.augmentation = PC_FETIDPH_AUGMENTATION_PLANE_WAVES;
  if (level->doubled) ChooseForDoubled(&level->settings);
  PetscCall(LevelShare(level));
  PetscCall((level->doubled ? PhysicsGetDoubledModes : PhysicsGetModes)(
      &level->physics, feti->shifted->K, level->sharing.halo.owned, level->sharing.dof, level->modes));
  PetscCall(LevelAnalyze(level));
  feti->analyzed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiFactor(Feti *feti)
{
  PetscFunctionBegin;
  feti->factored = PETSC_FALSE;
  feti->outcome  = (LUPlan){0};
  PetscCall(LevelFactor(feti->level.doubled ? __builtin_complex(0.0, 1.0) : feti->shifted->sigma, &feti->level,
                        &feti->outcome));
  if (!feti->outcome.failure) PetscCall(LevelCreateNext(&feti->level, &feti->outcome));
  feti->factored = (PetscBool)!feti->outcome.failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiCanAdapt(const Feti *feti, PetscBool *can)
{
  const FetiLevel *level  = &feti->level;
  const MPI_Comm   comm   = level->sharing.halo.comm;
  PetscLogDouble   needed = 0.0, available;

  PetscFunctionBegin;
  *can = (PetscBool)(level->settings.augmentation == PC_FETIDPH_AUGMENTATION_AUTO &&
                     level->settings.local_solves != PC_FETIDPH_LOCAL_SOLVES_SPARSE);
  if (!*can) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < level->subdomains.count; ++s) {
    const PetscInt size = level->sharing.start[s + 1] - level->sharing.start[s];

    needed += size > LARGEST_INTERFACE ? INFINITY : ADAPTED_BYTES * PetscSqr((PetscLogDouble)size);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &needed, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCall(MemoryGetAvailable(comm, &available));
  *can = (PetscBool)(needed <= available);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If this fails, the next set-up finds no subdomains and starts over. */
PetscErrorCode FetiAdapt(Feti *feti)
{
  PetscErrorCode error;
  LUPlan         outcome;

  PetscFunctionBegin;
  PetscCall(PetscInfo(feti->Z, "The iteration is slow, so it turns to adaptive constraints\n"));
  feti->level.settings.augmentation = PC_FETIDPH_AUGMENTATION_ADAPTIVE;
  error                             = LevelAnalyze(&feti->level);
  if (!error) error = FetiFactor(feti);
  outcome = feti->outcome;
  if (error || outcome.failure) PetscCall(FetiDestroy(feti));
  feti->outcome = outcome;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiDestroy(Feti *feti)
{
  PetscFunctionBegin;
  PetscCall(LevelDestroy(&feti->level));
  PetscCall(MatDestroy(&feti->Z));
  for (int s = 0; s < SOURCES; ++s) PetscCall(PartitionDestroy(&feti->partitions[s]));
  PetscCall(PlanCacheClear(&feti->plans));
  PetscCall(PetscMemzero(feti, sizeof(*feti)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Feti *feti, Vec r)
{
  PetscFunctionBegin;
  PetscCall(ShiftedRead(feti->shifted, r, feti->level.vector));
  if (feti->level.doubled) DoubleLoad(feti->level.subdomains.halo.owned / 2, feti->level.vector);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiStart(Feti *feti, Vec r, PetscReal *residual)
{
  PetscFunctionBegin;
  CallLogged(EVENT_INTERIOR, Read(feti, r));
  PetscCall(LevelStart(&feti->level, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiAddSolution(Feti *feti, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(Read(feti, r));
  PetscCall(LevelFinish(&feti->level));
  if (feti->level.doubled) HalveSolution(feti->level.subdomains.halo.owned / 2, feti->level.vector);
  PetscCall(ShiftedAdd(feti->shifted, feti->level.vector, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
