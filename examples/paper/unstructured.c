static const char help[] =
    "Distributed control of diffusion or elasticity on a Gmsh mesh of triangles, quadrilaterals, tetrahedra or\n"
    "hexahedra, assembled by PetscFE.\n"
    "  -mesh <file.msh>      the mesh\n"
    "  -degree <1>           of the Lagrange elements, 1 or 2\n"
    "  -elasticity           solve for a displacement (plane strain in 2-D) instead of a temperature\n"
    "  -poisson_ratio <0.3>  in (-1, 0.5)\n"
    "  -contrast <1>         the conductivity or Young's modulus varies smoothly between 1 and this\n"
    "  -fixed <tags>         physical curves (2-D) or surfaces (3-D) on which the state is zero\n"
    "  -fixed_x <tags>       those on which only its x component is; likewise -fixed_y and -fixed_z\n"
    "  -phi <1e-6>           weight of the control in the objective\n"
    "  -subdomain_cells <H>  a subdomain has about as many nodes as a box of this many cells a side\n"
    "  -stiffness_view <v>   show or save K, as in binary:K.bin; likewise -mass_view\n"
    "  -vtk <file.vtu>       write target, state and control\n\n";

#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>
#include "elasticity.h"
#include "control.h" /* solves */
#include "report.h"

typedef struct {
  char      mesh[PETSC_MAX_PATH_LEN];
  PetscInt  degree;
  PetscBool elasticity;
  PetscReal poisson_ratio, contrast;
} Model;

enum {
  CONTRAST,
  POISSON_RATIO,
  CONSTANT_COUNT
};

/* PETSc fixes the arguments of the callbacks below, and each needs only a few. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */
#define JACOBIAN_ARGUMENTS                                                                                             \
  PetscInt dim, PetscInt Nf, PetscInt NfAux, const PetscInt uOff[], const PetscInt uOff_x[], const PetscScalar u[],    \
      const PetscScalar u_t[], const PetscScalar u_x[], const PetscInt aOff[], const PetscInt aOff_x[],                \
      const PetscScalar a[], const PetscScalar a_t[], const PetscScalar a_x[], PetscReal t, PetscReal u_tShift,        \
      const PetscReal x[], PetscInt numConstants, const PetscScalar constants[], PetscScalar g[]

static PetscReal Coefficient(PetscInt dim, const PetscReal x[], PetscScalar contrast)
{
  PetscReal wave = 1;

  for (PetscInt i = 0; i < dim; i++) wave *= PetscSinReal(2 * PETSC_PI * x[i]);
  return PetscPowReal(PetscRealPart(contrast), (1 + wave) / 2);
}

static void Mass(JACOBIAN_ARGUMENTS)
{
  const PetscInt components = uOff[1] - uOff[0];

  for (PetscInt c = 0; c < components; c++) g[c * components + c] = 1;
}

static void Diffusion(JACOBIAN_ARGUMENTS)
{
  for (PetscInt i = 0; i < dim; i++) g[i * dim + i] = Coefficient(dim, x, constants[CONTRAST]);
}

/* g[c][d][i][j] multiplies the derivative i of the test component c by the derivative j of the trial component d. */
static void Elasticity(JACOBIAN_ARGUMENTS)
{
  const Lame lame = LameFromYoung(Coefficient(dim, x, constants[CONTRAST]), PetscRealPart(constants[POISSON_RATIO]));

  for (PetscInt c = 0; c < dim; c++) {
    for (PetscInt d = 0; d < dim; d++) {
      g[((c * dim + d) * dim + c) * dim + d] += lame.lambda;
      g[((c * dim + d) * dim + d) * dim + c] += lame.mu;
      g[((c * dim + c) * dim + d) * dim + d] += lame.mu;
    }
  }
}

static PetscErrorCode Target(PetscInt dim, PetscReal t, const PetscReal x[], PetscInt Nc, PetscScalar y[], void *ctx)
{
  for (PetscInt c = 0; c < Nc; c++)
    y[c] = PetscSinReal(PETSC_PI * x[0] / 2) * PetscCosReal(PETSC_PI * x[(c + 1) % dim]);
  return PETSC_SUCCESS;
}
/* NOLINTEND(misc-unused-parameters) */

static PetscErrorCode ModelFromOptions(Model *model)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", model->mesh, sizeof model->mesh, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &model->degree, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-elasticity", &model->elasticity, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-poisson_ratio", &model->poisson_ratio, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &model->contrast, NULL));
  PetscCheck(model->mesh[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Name a Gmsh file with -mesh");
  PetscCheck(model->degree == 1 || model->degree == 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-degree is 1 or 2");
  PetscCheck(model->contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-contrast must be positive");
  PetscCheck(model->poisson_ratio > -1 && model->poisson_ratio < 0.5, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-poisson_ratio must lie between -1 and 0.5");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gmsh numbers cells in no useful order. Once they are sorted, equal runs of them make a fair partition, which needs no
   external package. On many ranks, choose a graph partitioner with -petscpartitioner_type. */
static PetscErrorCode ReadMesh(const char path[], DM *dm)
{
  DM               unsorted;
  IS               order;
  PetscPartitioner partitioner;

  PetscFunctionBeginUser;
  PetscCall(DMPlexCreateGmshFromFile(PETSC_COMM_WORLD, path, PETSC_TRUE, &unsorted));
  PetscCall(DMPlexGetOrdering(unsorted, MATORDERINGRCM, NULL, &order));
  PetscCall(DMPlexPermute(unsorted, order, dm));
  PetscCall(ISDestroy(&order));
  PetscCall(DMDestroy(&unsorted));
  PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  PetscCall(DMSetMatType(*dm, MATFEAIJ));
  PetscCall(DMSetFromOptions(*dm)); /* distributes */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type of every cell, also on a rank that has none. */
static PetscErrorCode GetCellType(DM dm, DMPolytopeType *type)
{
  PetscInt first, end;
  int      range[2] = {-1, -DM_NUM_POLYTOPES}; /* the largest type, and minus the smallest */

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; cell++) {
    PetscCall(DMPlexGetCellType(dm, cell, type));
    range[0] = PetscMax(range[0], (int)*type);
    range[1] = PetscMax(range[1], -(int)*type);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCheck(range[0] == -range[1], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The mesh must have one type of cell");
  *type = (DMPolytopeType)range[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTag(DM dm, PetscInt tag)
{
  PetscInt faces;

  PetscFunctionBeginUser;
  PetscCall(DMGetStratumSize(dm, "Face Sets", tag, &faces));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &faces, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCheck(faces > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "The mesh has no physical boundary with tag %" PetscInt_FMT, tag);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds one component, or all if it is negative, at zero on the physical boundaries that the option lists. */
static PetscErrorCode FixBoundary(DM dm, const char option[], PetscInt component)
{
  PetscInt tags[64], count = 64;
  DMLabel  faces;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, option, tags, &count, NULL));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < count; i++) PetscCall(CheckTag(dm, tags[i]));
  PetscCall(DMGetLabel(dm, "Face Sets", &faces));
  PetscCall(DMPlexLabelComplete(dm, faces));
  PetscCall(DMAddBoundary(dm, DM_BC_ESSENTIAL, option + 1, faces, count, tags, 0, component < 0 ? 0 : 1, &component,
                          NULL, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Discretize(const Model *model, DM dm)
{
  const char    *single[3]                 = {"-fixed_x", "-fixed_y", "-fixed_z"};
  PetscScalar    constants[CONSTANT_COUNT] = {model->contrast, model->poisson_ratio};
  DMPolytopeType type                      = DM_POLYTOPE_UNKNOWN;
  PetscInt       dim, space;
  PetscFE        element;
  PetscDS        ds;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetCoordinateDim(dm, &space));
  PetscCheck(dim == space && dim > 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "The mesh must be plane or solid");
  PetscCall(GetCellType(dm, &type));
  PetscCall(PetscFECreateLagrangeByCell(PETSC_COMM_SELF, dim, model->elasticity ? dim : 1, type, model->degree,
                                        PETSC_DETERMINE, &element));
  PetscCall(PetscObjectSetName((PetscObject)element, ""));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &ds));
  PetscCall(PetscDSSetConstants(ds, CONSTANT_COUNT, constants));
  PetscCall(FixBoundary(dm, "-fixed", -1));
  for (PetscInt c = 0; model->elasticity && c < PetscMin(dim, 3); c++) PetscCall(FixBoundary(dm, single[c], c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMPlex adds one element matrix at a time, so a feaij matrix needs nothing more. */
static PetscErrorCode AssembleMatrices(const Model *model, Problem *problem)
{
  PetscDS       ds;
  PetscWeakForm form;
  Vec           zero;

  PetscFunctionBeginUser;
  PetscCall(DMGetDS(problem->dm, &ds));
  PetscCall(PetscDSGetWeakForm(ds, &form));
  PetscCall(DMCreateLocalVector(problem->dm, &zero));
  PetscCall(PetscDSSetJacobian(ds, 0, 0, NULL, NULL, NULL, model->elasticity ? Elasticity : Diffusion));
  PetscCall(DMPlexSNESComputeJacobianFEM(problem->dm, zero, problem->K, problem->K, NULL));
  PetscCall(PetscWeakFormClear(form));
  PetscCall(PetscDSSetJacobian(ds, 0, 0, Mass, NULL, NULL, NULL));
  PetscCall(DMPlexSNESComputeJacobianFEM(problem->dm, zero, problem->V, problem->V, NULL));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(const Model *model, Problem *problem)
{
  PetscErrorCode (*target)(PetscInt, PetscReal, const PetscReal[], PetscInt, PetscScalar[], void *) = Target;
  PetscLogDouble start;
  MatNullSpace   modes;

  PetscFunctionBeginUser;
  PetscCall(ReadMesh(model->mesh, &problem->dm));
  PetscCall(Discretize(model, problem->dm));
  start = Now();
  PetscCall(ProblemAllocate(problem));
  PetscCall(AssembleMatrices(model, problem));
  PetscCall(DMProjectFunction(problem->dm, 0, &target, NULL, INSERT_VALUES, problem->target));
  if (model->elasticity) {
    PetscCall(DMPlexCreateRigidBody(problem->dm, 0, &modes));
    PetscCall(MatSetNearNullSpace(problem->K, modes));
    PetscCall(MatNullSpaceDestroy(&modes));
  }
  problem->assembly_seconds = Now() - start;
  PetscCall(ProblemFinish(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Settings           settings = {.phi = 1e-6, .rtol = 1e-9, .subdomain_cells = PETSC_DECIDE};
  Model              model    = {.degree = 1, .poisson_ratio = 0.3, .contrast = 1};
  Problem            problem;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(ModelFromOptions(&model));
  PetscCall(SettingsFromOptions(&settings));

  PetscCall(CreateProblem(&model, &problem));
  PetscCall(SolveAndReport(&problem, &settings, WriteVTU, &reason));

  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return reason < 0;
}
