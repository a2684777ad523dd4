/* FETI-DPH's set-up, as a list of stages. */
#include "ksp_fetidph/feti.h"
#include "support/error.h"
#include "support/events.h"

/* Sparse local solves are faster once the dense Schur complements would have this many entries for each unknown of
   their subdomains. */
#define EXPLICIT_LIMIT 100.0

PetscErrorCode FetiTear(Mat Z, const FetiSettings *settings, PetscBool only_if_safe, Feti *feti)
{
  const Physics *physics = &feti->physics;
  PetscBool      algebraic;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)Z));
  PetscCall(FetiDestroy(feti));
  feti->Z = Z;
  PetscCall(MatGetShifted(Z, &feti->shifted));
  PetscCall(PhysicsInspect(feti->shifted, &feti->physics));
  algebraic = (PetscBool)(only_if_safe ? physics->laplacian && physics->dimension < 3 : physics->components == 1);
  CallLogged(EVENT_TEAR, SubdomainsCreate(feti->shifted, physics, settings, algebraic, &feti->subdomains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindInterface(const FetiSettings *settings, Feti *feti)
{
  PetscFunctionBegin;
  PetscCall(SharingCreate(&feti->subdomains, &feti->sharing));
  PetscCall(ClassesCreate(&feti->subdomains, &feti->sharing, &feti->classes));
  PetscCall(ConstraintsCreate(feti->shifted->K, &feti->physics, settings, &feti->subdomains, &feti->sharing,
                              &feti->classes, &feti->constraints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseLocalSolves(const FetiSettings *settings, Feti *feti)
{
  const MPI_Comm  comm    = PetscObjectComm((PetscObject)feti->Z);
  const PetscBool builtin = (PetscBool)(settings->subdomain_solver == PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN);
  PetscReal       excess  = 0.0;

  PetscFunctionBegin;
  feti->local_solves = settings->local_solves;
  PetscCheck(builtin || feti->local_solves != PC_FETIDPH_LOCAL_SOLVES_SPARSE, comm, PETSC_ERR_ARG_INCOMP,
             "MUMPS serves only explicit local solves: drop -pc_fetidph_local_solves sparse or "
             "-pc_fetidph_subdomain_solver mumps");
  if (feti->local_solves != PC_FETIDPH_LOCAL_SOLVES_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < feti->subdomains.count; ++s)
    excess += PetscSqr((PetscReal)(feti->sharing.start[s + 1] - feti->sharing.start[s])) -
              EXPLICIT_LIMIT * (PetscReal)feti->subdomains.list[s].size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPIU_REAL, MPI_SUM, comm));
  feti->local_solves = builtin && excess > 0.0 ? PC_FETIDPH_LOCAL_SOLVES_SPARSE : PC_FETIDPH_LOCAL_SOLVES_EXPLICIT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSparse(const Feti *feti)
{
  return (PetscBool)(feti->local_solves == PC_FETIDPH_LOCAL_SOLVES_SPARSE);
}

PetscErrorCode FetiAnalyze(const FetiSettings *settings, KSP coarse_ksp, Feti *feti)
{
  PetscFunctionBegin;
  CallLogged(EVENT_INTERFACE, FindInterface(settings, feti));
  PetscCall(ChooseLocalSolves(settings, feti));
  Logged(EVENT_SYMBOLIC, CallAlone(PetscObjectComm((PetscObject)feti->Z),
                                   GroupsCreate(&feti->subdomains, &feti->sharing, &feti->classes, &feti->constraints,
                                                IsSparse(feti), &feti->groups)));
  CallLogged(EVENT_COARSE_SETUP,
             CoarseCreate(&feti->sharing, &feti->groups, settings->coarse_type, coarse_ksp, &feti->coarse));
  PetscCallMPI(MPI_Allreduce(&feti->groups.count, &feti->factorizations, 1, MPIU_INT, MPI_SUM,
                             PetscObjectComm((PetscObject)feti->Z)));
  PetscCall(LargeMalloc(feti->subdomains.halo.size, &feti->vector));
  PetscCall(LargeMalloc(feti->sharing.halo.size, &feti->interface));
  feti->analyzed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DecoupledAreRegular(const Feti *feti)
{
  for (PetscInt k = 0; k < feti->subdomains.decoupled_count; ++k) {
    const PetscReal size = PetscAbsComplex(DecoupledPivot(&feti->subdomains.decoupled[k], feti->shifted->sigma));

    if (!(size > 0.0 && size < PETSC_MAX_REAL)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode FetiFactor(const FetiSettings *settings, Feti *feti)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)feti->Z);
  PetscBool      stable;

  PetscFunctionBegin;
  feti->factored = PETSC_FALSE;
  PetscCall(DualDestroy(&feti->dual));
  PetscCall(SubdomainFactorsDestroy(&feti->factors));
  CheckAll(comm, DecoupledAreRegular(feti), PETSC_ERR_MAT_LU_ZRPVT,
           "The matrix is singular: a row is all zero, or its diagonal is not finite. Put a nonzero on the diagonal of "
           "Dirichlet rows");
  CallLogged(EVENT_FACTOR, SubdomainFactorsCreate(&feti->subdomains, &feti->sharing, &feti->groups,
                                                  InteriorSolverGet(settings->subdomain_solver),
                                                  IsSparse(feti) ? &local_sparse : &local_explicit,
                                                  feti->shifted->sigma, &feti->factors, &stable));
  PetscCheck(
      stable, comm, PETSC_ERR_MAT_LU_ZRPVT,
      "FETI-DPH met a vanishing pivot in a subdomain: the matrix is singular or indefinite, or a subdomain is free to "
      "move. Check the boundary conditions, and give elasticity its rigid body modes with MatSetNearNullSpace()");
  CallLogged(EVENT_COARSE_SETUP, CoarseFactor(&feti->coarse, &feti->factors, &stable));
  PetscCheck(stable, comm, PETSC_ERR_MAT_LU_ZRPVT,
             "FETI-DPH's coarse problem is singular, so the matrix is singular to working precision. Check the "
             "boundary conditions; with none, phi must be smaller");
  PetscCall(DualCreate(&feti->sharing, &feti->factors, &feti->coarse, &feti->dual));
  feti->factored = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiDestroy(Feti *feti)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(feti->vector));
  PetscCall(PetscFree(feti->interface));
  PetscCall(DualDestroy(&feti->dual));
  PetscCall(CoarseDestroy(&feti->coarse));
  PetscCall(SubdomainFactorsDestroy(&feti->factors));
  PetscCall(GroupsDestroy(&feti->groups));
  PetscCall(ConstraintsDestroy(&feti->constraints));
  PetscCall(ClassesDestroy(&feti->classes));
  PetscCall(SharingDestroy(&feti->sharing));
  PetscCall(SubdomainsDestroy(&feti->subdomains));
  PetscCall(MatDestroy(&feti->Z));
  PetscCall(PetscMemzero(feti, sizeof(*feti)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
