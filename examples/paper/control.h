/* Solves a control problem with PCSCHURC. This is the part to copy into your own program. */
#ifndef CONTROL_H
#define CONTROL_H

#include "problem.h"

typedef struct {
  PetscReal phi;
  PetscReal rtol;            /* of the factor solves */
  PetscInt  subdomain_cells; /* H/h, or PETSC_DECIDE */
  char      vtk[PETSC_MAX_PATH_LEN];
} Settings;

typedef struct {
  KSP                ksp;
  Vec                state, control;
  KSPConvergedReason reason;
  PetscLogDouble     setup_seconds, solve_seconds;
} Solution;

static inline PetscErrorCode SettingsFromOptions(Settings *settings)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &settings->phi, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-subdomain_cells", &settings->subdomain_cells, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-vtk", settings->vtk, sizeof settings->vtk, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By default the PC is the inverse and is applied once. Two choices make it a preconditioner, which needs GMRES.
   The blocks differ in scale by many orders, so GMRES must orthogonalise twice and must not precondition from the left,
   where its residual would see only the largest. The flexible form also allows for the inexact factor solves. */
static inline PetscErrorCode ChooseOuterSolver(KSP ksp)
{
  char      method[32] = "", schur[32] = "";
  PetscBool full_space, approximate;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_schurc_method", method, sizeof method, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_schurc_schur", schur, sizeof schur, NULL));
  PetscCall(PetscStrcasecmp(method, "full_space", &full_space));
  PetscCall(PetscStrcasecmp(schur, "pearson_wathen", &approximate));
  PetscCall(KSPSetType(ksp, full_space || approximate ? KSPFGMRES : KSPPREONLY));
  PetscCall(KSPGMRESSetRestart(ksp, 200));
#if PETSC_VERSION_MAJOR == 3 && PETSC_VERSION_MINOR < 26
  PetscCall(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS));
#else
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS));
#endif
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's range-space method loses the constraint as phi grows. Corrections would hide that. */
static inline PetscErrorCode LeaveRangeSpaceUncorrected(PC pc)
{
  char      method[32] = "";
  PetscBool range_space;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_schurc_method", method, sizeof method, NULL));
  PetscCall(PetscStrcasecmp(method, "range_space", &range_space));
  if (range_space) PetscCall(PCSchurcSetCheck(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of these are defaults, which the command line overrides. */
static inline PetscErrorCode CreateSolver(Mat kkt, const Settings *settings, KSP *ksp)
{
  KSP inner;
  PC  pc, fetidph;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, kkt, kkt));
  PetscCall(ChooseOuterSolver(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(PCSchurcSetSolver(pc, PC_SCHURC_SOLVER_FETIDPH));
  PetscCall(LeaveRangeSpaceUncorrected(pc));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPSetTolerances(inner, settings->rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(inner, &fetidph));
  if (settings->subdomain_cells != PETSC_DECIDE)
    PetscCall(PCFETIDPHSetSubdomainCells(fetidph, settings->subdomain_cells));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side (V target, 0, d). */
static inline PetscErrorCode FillRightHandSide(const Problem *problem, const IS fields[3], Vec b)
{
  Vec part;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(b));
  PetscCall(VecGetSubVector(b, fields[0], &part));
  PetscCall(MatMult(problem->V, problem->target, part));
  PetscCall(VecRestoreSubVector(b, fields[0], &part));
  PetscCall(VecGetSubVector(b, fields[2], &part));
  PetscCall(VecCopy(problem->d, part));
  PetscCall(VecRestoreSubVector(b, fields[2], &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ExtractField(const Problem *problem, Vec x, IS field, Vec *copy)
{
  Vec part;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->target, copy));
  PetscCall(VecGetSubVector(x, field, &part));
  PetscCall(VecCopy(part, *copy));
  PetscCall(VecRestoreSubVector(x, field, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Solve(const Problem *problem, const Settings *settings, Solution *solution)
{
  PetscLogDouble start = Now();
  Mat            kkt;
  IS             fields[3]; /* state, control, adjoint */
  Vec            x, b;

  PetscFunctionBeginUser;
  PetscCall(SchurcCreateKKT(problem->K, problem->V, settings->phi, &kkt));
  PetscCall(CreateSolver(kkt, settings, &solution->ksp));
  PetscCall(KSPSetUp(solution->ksp));
  solution->setup_seconds = Now() - start;

  PetscCall(MatNestGetISs(kkt, fields, NULL));
  PetscCall(MatCreateVecs(kkt, &x, &b));
  PetscCall(FillRightHandSide(problem, fields, b));
  start = Now();
  PetscCall(KSPSolve(solution->ksp, b, x));
  solution->solve_seconds = Now() - start;
  PetscCall(VecDestroy(&b));

  PetscCall(KSPGetConvergedReason(solution->ksp, &solution->reason));
  PetscCall(ExtractField(problem, x, fields[0], &solution->state));
  PetscCall(ExtractField(problem, x, fields[1], &solution->control));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SolutionDestroy(Solution *solution)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&solution->ksp));
  PetscCall(VecDestroy(&solution->state));
  PetscCall(VecDestroy(&solution->control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
