/* The functions, constants, type names and events of releases 0.1 and 0.2. A changed declaration stops this file
   compiling, and a function that is no longer exported stops it linking. */
#include "grid.h"
#include "mesh.h"
#include "settings.h"

#define PIN_VALUE(constant, value) _Static_assert((constant) == (value), #constant " has changed its value")
#define PIN_FUNCTION(name, ...)                                                                                        \
  _Static_assert(__builtin_types_compatible_p(__typeof__(name), PetscErrorCode(__VA_ARGS__)),                          \
                 #name " has changed its signature");                                                                  \
  __attribute__((used)) static __typeof__(name) *const linked_##name = name

/* Release 0.1. */
PIN_FUNCTION(SchurcInitializePackage, void);
PIN_FUNCTION(SchurcCreateKKT, Mat, Mat, PetscReal, Mat *);
PIN_FUNCTION(SchurcKKTSetRegularization, Mat, PetscReal);
PIN_FUNCTION(PCSchurcSetMethod, PC, PCSchurcMethod);
PIN_FUNCTION(PCSchurcSetSchurType, PC, PCSchurcSchurType);
PIN_FUNCTION(PCSchurcSetSolver, PC, PCSchurcSolver);
PIN_FUNCTION(PCSchurcSetFieldSizes, PC, PetscInt, const PetscInt *);
PIN_FUNCTION(PCSchurcSetRoles, PC, PetscInt, PetscInt, PetscInt);
PIN_FUNCTION(PCSchurcSetRegularization, PC, PetscReal);
PIN_FUNCTION(PCSchurcSetOperators, PC, Mat, Mat, PetscReal);
PIN_FUNCTION(PCSchurcGetOperators, PC, Mat *, Mat *, PetscReal *);
PIN_FUNCTION(PCSchurcIsInverse, PC, PetscBool *);
PIN_FUNCTION(PCSchurcGetKSP, PC, KSP *);
PIN_FUNCTION(PCSchurcGetMassKSP, PC, KSP *, KSP *);
PIN_FUNCTION(PCSchurcGetInnerIterations, PC, PetscInt *, PetscInt *);
PIN_FUNCTION(PCFETIDPHSetSubdomainSolver, PC, PCFETIDPHSubdomainSolver);
PIN_FUNCTION(PCFETIDPHSetLocalSolves, PC, PCFETIDPHLocalSolves);
PIN_FUNCTION(PCFETIDPHSetAugmentation, PC, PCFETIDPHAugmentation);
PIN_FUNCTION(PCFETIDPHSetShareFactors, PC, PetscBool);
PIN_FUNCTION(PCFETIDPHSetSubdomainCells, PC, PetscInt);
PIN_FUNCTION(PCFETIDPHSetPartitioner, PC, PCFETIDPHPartitioner);
PIN_FUNCTION(PCFETIDPHSetCoarseType, PC, PCFETIDPHCoarseType);
PIN_FUNCTION(PCFETIDPHSetTolerances, PC, PetscReal, PetscInt);
PIN_FUNCTION(PCFETIDPHGetCoarseKSP, PC, KSP *);
PIN_FUNCTION(PCFETIDPHGetSizes, PC, PetscInt *, PetscInt *, PetscInt *);

PIN_VALUE(PC_SCHURC_METHOD_ONE_SOLVE, 0);
PIN_VALUE(PC_SCHURC_METHOD_RANGE_SPACE, 1);
PIN_VALUE(PC_SCHURC_METHOD_FULL_SPACE, 2);

PIN_VALUE(PC_SCHURC_SCHUR_EXACT, 0);
PIN_VALUE(PC_SCHURC_SCHUR_PEARSON_WATHEN, 1);

PIN_VALUE(PC_SCHURC_SOLVER_AUTO, 0);
PIN_VALUE(PC_SCHURC_SOLVER_FETIDPH, 1);
PIN_VALUE(PC_SCHURC_SOLVER_AMG, 2);
PIN_VALUE(PC_SCHURC_SOLVER_DIRECT, 3);

PIN_VALUE(PC_FETIDPH_AUGMENTATION_AUTO, 0);
PIN_VALUE(PC_FETIDPH_AUGMENTATION_NONE, 1);
PIN_VALUE(PC_FETIDPH_AUGMENTATION_RIGID_BODY, 2);
PIN_VALUE(PC_FETIDPH_AUGMENTATION_MOMENTS, 3);

PIN_VALUE(PC_FETIDPH_PARTITIONER_AUTO, 0);
PIN_VALUE(PC_FETIDPH_PARTITIONER_METIS, 1);

PIN_VALUE(PC_FETIDPH_COARSE_AUTO, 0);
PIN_VALUE(PC_FETIDPH_COARSE_REDUNDANT, 1);
PIN_VALUE(PC_FETIDPH_COARSE_DISTRIBUTED, 2);

PIN_VALUE(PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN, 0);
PIN_VALUE(PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS, 1);

PIN_VALUE(PC_FETIDPH_LOCAL_SOLVES_AUTO, 0);
PIN_VALUE(PC_FETIDPH_LOCAL_SOLVES_EXPLICIT, 1);
PIN_VALUE(PC_FETIDPH_LOCAL_SOLVES_SPARSE, 2);

/* Release 0.2. */
PIN_FUNCTION(SchurcCreateGeneralKKT, Mat, Mat, Mat, Mat, Mat, Mat, Mat *);
PIN_FUNCTION(SchurcCreateTimeKKT, Mat, Mat, PetscReal, PetscInt, const PetscReal *, SchurcTimeScheme, PetscBool, Mat *);
PIN_FUNCTION(SchurcTimeKKTSetWeights, Mat, const PetscReal *, PetscReal, const PetscReal *);
PIN_FUNCTION(SchurcTimeKKTGetRightHandSide, Mat, Vec, Vec, Vec, Vec);
PIN_FUNCTION(SchurcTimeKKTGetStep, Mat, Vec, PetscInt, Vec, Vec, Vec);
PIN_FUNCTION(PCSchurcSetExpectedSolves, PC, PetscInt);
PIN_FUNCTION(PCSchurcSetFallback, PC, PetscBool);
PIN_FUNCTION(PCSchurcSetCheck, PC, PetscBool);
PIN_FUNCTION(PCSchurcSetTimeSteps, PC, PetscInt);
PIN_FUNCTION(PCSchurcSetTimeGroups, PC, PetscInt);
PIN_FUNCTION(PCSchurcSetTimeMonitor, PC, PetscBool);

PIN_VALUE(SCHURC_TIME_BACKWARD_EULER, 0);
PIN_VALUE(SCHURC_TIME_CRANK_NICOLSON, 1);
PIN_VALUE(PC_SCHURC_SOLVER_MULTIGRID, 4);
PIN_VALUE(PC_FETIDPH_AUGMENTATION_ADAPTIVE, 4);
PIN_VALUE(PC_FETIDPH_COARSE_MULTILEVEL, 3);
_Static_assert(SCHURC_MAX_TIME_STEPS >= 2048, "Fewer time steps are allowed");

#if !defined(SCHURC_VERSION_MAJOR) || !defined(SCHURC_VERSION_MINOR) || !defined(SCHURC_VERSION_PATCH)
  #error "A version macro is missing"
#endif

static PetscErrorCode ExpectType(void *object, const char macro[], const char name[])
{
  const char *type;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetType(object, &type));
  Expect(!strcmp(macro, name), "The type name %s has become %s", name, macro);
  Expect(!strcmp(type, name), "An object of type %s calls itself %s", name, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TypeNames(void)
{
  Mat K, V;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(SchurcInitializePackage()); /* a second time */
  PetscCall(GridCreateBlocks(4, MATFEAIJ, &K, &V));
  PetscCall(CreateKSP(K, "-ksp_type fetidph", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ExpectType(ksp, KSPFETIDPH, "fetidph"));
  PetscCall(ExpectType(pc, PCFETIDPH, "fetidph"));
  PetscCall(PCSetType(pc, "schurc"));
  PetscCall(ExpectType(pc, PCSCHURC, "schurc"));
  PetscCall(PCSetType(pc, "schurc_multigrid"));
  PetscCall(ExpectType(pc, PCSCHURCMULTIGRID, "schurc_multigrid"));
  Expect(!strcmp(MATFEAIJ, "feaij"), "The type name feaij has become %s", MATFEAIJ);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Either option turns an AIJ matrix into one whose elements FETI-DPH can use. */
static PetscErrorCode MatrixTypeOptions(void)
{
  const char *const options[] = {"-dm_mat_type", "-mat_type"};
  const PetscReal   zero = 0.0, one = 1.0;

  PetscFunctionBegin;
  for (int o = 0; o < 2; ++o) {
    Mat K;
    KSP ksp;
    DM  da;

    PetscCall(PetscOptionsSetValue(NULL, options[o], "feaij"));
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 9, 9, PETSC_DECIDE,
                           PETSC_DECIDE, 1, 1, NULL, NULL, &da));
    PetscCall(DMSetFromOptions(da));
    PetscCall(DMSetUp(da));
    PetscCall(DMDASetElementType(da, DMDA_ELEMENT_Q1));
    PetscCall(DMCreateMatrix(da, &K));
    if (o) PetscCall(MatSetFromOptions(K));
    if (o) PetscCall(MatSetUp(K));
    PetscCall(PetscOptionsClearValue(NULL, options[o]));
    PetscCall(GridAssemble(da, &one, &zero, K));
    PetscCall(CreateKSP(K, "-ksp_type fetidph -ksp_rtol 1e-10 -pc_fetidph_subdomain_cells 4", &ksp));
    PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
    PetscCall(ExpectInView(ksp, "element matrices"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&K));
    PetscCall(DMDestroy(&da));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solve with a monolithic matrix goes through every event of release 0.1. */
static PetscErrorCode EventsAreLogged(void)
{
  const char *const names[] = {"SchurcRecognize", "SchurcExtract", "SchurcResidual", "FETITear",        "FETIPartition",
                               "FETIInterface",   "FETISymbolic",  "FETIFactor",     "FETICoarseSetUp", "FETIInterior",
                               "FETINeumann",     "FETIDirichlet", "FETICoarseSolve"};
  Mat               A;
  KSP               ksp;

  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 11}, MATAIJ, 1e-3, &A));
  PetscCall(MatConvert(A, MATAIJ, MAT_INPLACE_MATRIX, &A));
  PetscCall(CreateKSP(A,
                      "-ksp_type preonly -pc_type schurc -pc_schurc_solver fetidph -pc_schurc_field_sizes 100,100,100 "
                      "-pc_fetidph_subdomain_cells 4",
                      &ksp));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(names); ++e) PetscCall(ExpectLogged(names[e]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(TypeNames), TEST(MatrixTypeOptions), TEST(EventsAreLogged))
