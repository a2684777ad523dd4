/* A solve is cycles of the dual iteration, each on the true residual that the last one left. One is the rule; more
   follow a restart, or mend rounding errors in the factors. */
#include "ksp_fetidph/feti.h"
#include "support/events.h"

#define CYCLE_LIMIT 1e-15 /* a cycle cannot reduce its first residual by more */
#define LATER_AIM   0.3   /* later cycles aim this far below the tolerance, to leave room for rounding */

/* Where the tolerance is below what double precision can reach, a residual that has stopped falling is accepted if it
   is within FLOOR_MULTIPLE roundings of the products in A x, and no more than FLOOR_LIMIT of b. */
#define FLOOR_MULTIPLE 16.0
#define FLOOR_LIMIT    1e-6

static PetscErrorCode Condense(Feti *feti, Vec r)
{
  const Sharing *sharing = &feti->sharing;

  PetscFunctionBegin;
  PetscCall(ShiftedRead(feti->shifted, r, feti->vector));
  PetscCall(HaloSpread(&feti->subdomains.halo, MPIU_COMPLEX, feti->vector));
  for (PetscInt a = 0; a < sharing->halo.size; ++a)
    feti->interface[a] = a < sharing->halo.owned ? feti->vector[sharing->dof[a]] : 0.0;
  SubdomainFactorsCondense(&feti->factors, feti->vector, feti->interface);
  PetscCall(HaloCombine(&sharing->halo, MPIU_COMPLEX, MPIU_SUM, feti->interface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiAddSolution(Feti *feti, Vec r, Vec x)
{
  const Subdomains *subdomains = &feti->subdomains;
  PetscComplex     *vector     = feti->vector;

  PetscFunctionBegin;
  PetscCall(ShiftedRead(feti->shifted, r, vector));
  for (PetscInt k = 0; k < subdomains->decoupled_count; ++k)
    vector[subdomains->decoupled[k].row] /= DecoupledPivot(&subdomains->decoupled[k], feti->shifted->sigma);
  for (PetscInt i = 0; subdomains->halo.sf && i < subdomains->halo.size; ++i)
    if (subdomains->active[i] || i >= subdomains->halo.owned) vector[i] = 0.0;
  DualSolution(&feti->dual, feti->interface);
  SubdomainFactorsExpand(&feti->factors, feti->interface, vector);
  for (PetscInt a = 0; a < feti->sharing.halo.owned; ++a) vector[feti->sharing.dof[a]] = feti->interface[a];
  PetscCall(HaloCollect(&subdomains->halo, MPIU_COMPLEX, MPIU_SUM, vector));
  PetscCall(ShiftedAdd(feti->shifted, vector, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(FetiControl *control, PetscReal residual, PetscReal target)
{
  PetscFunctionBegin;
  if (control->test) PetscCall(control->test(control->context, control->iterations, residual, &control->reason));
  else if (residual <= target) control->reason = KSP_CONVERGED_RTOL;
  if (!control->reason && PetscIsInfOrNanReal(residual)) control->reason = KSP_DIVERGED_NANORINF;
  if (!control->reason && control->iterations >= control->max_it) control->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterates until the estimated residual is below `aim`. The last iteration is counted but left for the caller to judge
   by its true residual. */
static PetscErrorCode Cycle(Feti *feti, Vec r, PetscReal aim, PetscReal target, FetiControl *control, PetscReal *left,
                            PetscBool *restarted)
{
  PetscReal estimate;

  PetscFunctionBegin;
  CallLogged(EVENT_INTERIOR, Condense(feti, r));
  PetscCall(DualStart(&feti->dual, feti->interface, &estimate));
  aim              = PetscMax(aim, CYCLE_LIMIT * estimate);
  control->pending = PETSC_TRUE;
  for (++control->iterations; estimate > aim && !control->reason; ++control->iterations) {
    PetscCall(DualStep(&feti->dual, &estimate));
    if (!(estimate > aim) || feti->dual.steps == DUAL_RESTART || control->iterations >= control->max_it) break;
    PetscCall(Judge(control, estimate, 0.0));
    if (control->reason < 0) break;
    if (!control->reason) continue;
    control->reason = KSP_CONVERGED_ITERATING; /* only the true residual can end a solve well */
    if (estimate > target) break;              /* the test is the user's own, and looser */
  }
  control->pending = PETSC_FALSE;
  *left            = estimate;
  *restarted       = (PetscBool)(estimate > aim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrueResidual(Mat A, PetscBool transpose, Vec b, Vec x, Vec r, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall((transpose ? MatMultTranspose : MatMult)(A, x, r));
  PetscCall(VecAYPX(r, -1.0, b));
  PetscCall(VecNorm(r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsAtFloor(Feti *feti, Vec x, PetscReal residual, PetscReal load, PetscReal rtol,
                                PetscBool *at_floor)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(ShiftedProductSize(feti->shifted, x, &size));
  *at_floor = (PetscBool)(rtol >= PETSC_MACHINE_EPSILON && residual <= FLOOR_LIMIT * load &&
                          residual <= FLOOR_MULTIPLE * PETSC_MACHINE_EPSILON * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiSolve(Feti *feti, Mat A, Vec b, PetscBool zero_guess, Vec x, Vec r, FetiControl *control)
{
  PetscReal load, residual, target;

  PetscFunctionBegin;
  control->iterations = 0;
  control->reason     = KSP_CONVERGED_ITERATING;
  PetscCall(VecNorm(b, NORM_2, &load));
  residual = load;
  if (zero_guess) PetscCall(VecCopy(b, r));
  else PetscCall(TrueResidual(A, control->transpose, b, x, r, &residual));
  target = PetscMax(control->rtol * (load > 0.0 ? load : residual), control->atol);
  PetscCall(Judge(control, residual, target));
  for (int cycle = 0; !control->reason; ++cycle) {
    const PetscReal before = residual;
    PetscBool       restarted, at_floor;

    PetscCall(Cycle(feti, r, cycle ? LATER_AIM * PetscMin(target, residual) : target, target, control, &residual,
                    &restarted));
    CallLogged(EVENT_INTERIOR, FetiAddSolution(feti, r, x));
    if (!control->trust_estimate || cycle || !(residual <= target))
      CallLogged(EVENT_RESIDUAL, TrueResidual(A, control->transpose, b, x, r, &residual));
    if (!control->reason) PetscCall(Judge(control, residual, target));
    if (control->reason || !cycle || residual < (restarted ? 0.99 : 0.5) * before) continue;
    PetscCall(IsAtFloor(feti, x, residual, load, control->rtol, &at_floor));
    control->reason = at_floor ? KSP_CONVERGED_ATOL : KSP_DIVERGED_BREAKDOWN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
