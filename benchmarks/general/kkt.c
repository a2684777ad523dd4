/* The user's matrix: one AIJ matrix with the fields one after another, or with -elements a nest of feaij blocks. The
 * options choose schurc or a direct solver. */
#include "general/general.h"

static PetscErrorCode CreateNest(const System *system, Mat *nest)
{
  Mat adjoint, coupling, transposed;

  PetscFunctionBeginUser;
  PetscCall(MatTranspose(system->K, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatDuplicate(system->B, MAT_COPY_VALUES, &coupling));
  PetscCall(MatScale(coupling, -1.0));
  PetscCall(MatTranspose(coupling, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, FIELDS, NULL, FIELDS, NULL,
                          (Mat[]){system->Q, NULL, adjoint, NULL, system->R, transposed, system->K, coupling, NULL},
                          nest));
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatDestroy(&coupling));
  PetscCall(MatDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleWhole(const System *system, Mat *A)
{
  Mat       nest;
  PetscBool elements;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-elements", &elements));
  PetscCall(CreateNest(system, &nest));
  if (elements) PetscCall(PetscObjectReference((PetscObject)(*A = nest)));
  else PetscCall(MatConvert(nest, MATSEQAIJ, MAT_INITIAL_MATRIX, A));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemResidual(const System *system, PetscReal *relative)
{
  Mat nest;
  Vec b, x;
  IS  fields[FIELDS];

  PetscFunctionBeginUser;
  PetscCall(CreateNest(system, &nest));
  PetscCall(MatNestGetISs(nest, fields, NULL));
  PetscCall(VecConcatenate(FIELDS, system->load, &b, NULL));
  PetscCall(VecConcatenate(FIELDS, system->solution, &x, NULL));
  PetscCall(WeightedResidual(nest, fields, system->phi, b, x, relative));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(const System *system, KSP *ksp)
{
  PetscInt sizes[FIELDS];
  PC       pc;

  PetscFunctionBeginUser;
  for (int field = 0; field < FIELDS; field++) PetscCall(VecGetSize(system->load[field], &sizes[field]));
  PetscCall(CreateSchurcKSP(NULL, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSchurcSetFieldSizes(pc, FIELDS, sizes));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Consumes A. Later matrices are copied into the first, so that a solver can keep what depends on the pattern alone. */
PetscErrorCode SolverTakeMatrix(Solver *solver, Mat *A)
{
  PetscFunctionBeginUser;
  if (solver->A) PetscCall(MatCopy(*A, solver->A, SAME_NONZERO_PATTERN));
  else PetscCall(PetscObjectReference((PetscObject)(solver->A = *A)));
  PetscCall(MatDestroy(A));
  PetscCall(KSPSetOperators(solver->ksp, solver->A, solver->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverRun(Solver *solver, Vec b, Vec x)
{
  const PetscLogDouble start = Now();
  PetscLogDouble       ready;
  KSPConvergedReason   reason;
  PetscInt             iterations;
  PetscBool            schurc;
  PC                   pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(solver->ksp));
  ready = Now();
  PetscCall(KSPSolve(solver->ksp, b, x));
  solver->solve_seconds += Now() - ready;
  solver->setup_seconds += ready - start;
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The solve ended with %s",
             KSPConvergedReasons[reason]);
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &schurc));
  PetscCall(schurc ? PCSchurcGetInnerIterations(pc, &iterations, NULL)
                   : KSPGetIterationNumber(solver->ksp, &iterations));
  solver->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveKKT(System *system, Solver *solver)
{
  Mat A;
  Vec b, x;
  IS *fields;

  PetscFunctionBeginUser;
  if (!solver->ksp) PetscCall(CreateKSP(system, &solver->ksp));
  PetscCall(AssembleWhole(system, &A));
  PetscCall(SolverTakeMatrix(solver, &A));
  PetscCall(VecConcatenate(FIELDS, system->load, &b, &fields));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(SolverRun(solver, b, x));
  for (int field = 0; field < FIELDS; field++) {
    PetscCall(VecISCopy(x, fields[field], SCATTER_REVERSE, system->solution[field]));
    PetscCall(ISDestroy(&fields[field]));
  }
  PetscCall(PetscFree(fields));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
