static const char help[] =
    "Steers a hot spot round the unit square, whose boundary stays at y = 0. From y = 0 at time 0 to time 1,\n"
    "  minimise the integral of |y - target|^2 / 2 + phi |u|^2 / 2  subject to  y' - 0.05 Laplace(y) = u + source.\n"
    "Options: -n <64> cells a side, -steps <64>, -phi <1e-4>, -crank_nicolson, -output NAME to write NAME.pvd,\n"
    "  -manufactured for a problem whose solution is known\n\n";

#include <petscdmda.h>
#include <schurc.h>

#define DIFFUSIVITY 0.05

typedef struct {
  DM        da; /* of the interior nodes */
  PetscInt  n, steps;
  PetscReal phi;
  PetscBool crank_nicolson, manufactured;
} Problem;

typedef PetscReal Function(const Problem *problem, PetscReal x, PetscReal y, PetscReal t);

static PetscReal HotSpot(PETSC_UNUSED const Problem *problem, PetscReal x, PetscReal y, PetscReal t)
{
  const PetscReal dx = x - 0.5 - 0.25 * cos(2 * PETSC_PI * t), dy = y - 0.5 - 0.25 * sin(2 * PETSC_PI * t);

  return exp(-(dx * dx + dy * dy) / 0.01);
}

/* The known solution is y = cos(2 t) m and u = sin(1 - t) m, for the grid's slowest mode m. Only time adds an error. */
static PetscReal DecayRate(const Problem *problem)
{
  return 8 * DIFFUSIVITY * PetscSqr((PetscReal)problem->n * sin(PETSC_PI / 2 / (PetscReal)problem->n));
}

static PetscReal KnownState(PETSC_UNUSED const Problem *problem, PetscReal x, PetscReal y, PetscReal t)
{
  return cos(2 * t) * sin(PETSC_PI * x) * sin(PETSC_PI * y);
}

static PetscReal KnownTarget(const Problem *problem, PetscReal x, PetscReal y, PetscReal t)
{
  return (cos(2 * t) + problem->phi * (cos(1 - t) + DecayRate(problem) * sin(1 - t))) * KnownState(problem, x, y, 0);
}

/* A source is a load, and so has the mass matrix in it. */
static PetscReal KnownSource(const Problem *problem, PetscReal x, PetscReal y, PetscReal t)
{
  return (DecayRate(problem) * cos(2 * t) - 2 * sin(2 * t) - sin(1 - t)) * KnownState(problem, x, y, 0) /
         PetscSqr((PetscReal)problem->n);
}

/* A vector of `count` steps, one after another on each rank. Step k is taken at time (k + offset) / steps. */
static PetscErrorCode Sample(const Problem *problem, Function *f, PetscInt count, PetscReal offset, Vec *field)
{
  const PetscReal h = 1 / (PetscReal)problem->n;
  DMDALocalInfo   grid;
  PetscScalar    *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(problem->da, &grid));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, count * grid.xm * grid.ym, PETSC_DETERMINE, field));
  PetscCall(VecGetArray(*field, &values));
  for (PetscInt k = 0, place = 0; k < count; k++)
    for (PetscInt j = grid.ys + 1; j <= grid.ys + grid.ym; j++)
      for (PetscInt i = grid.xs + 1; i <= grid.xs + grid.xm; i++)
        values[place++] =
            f(problem, h * (PetscReal)i, h * (PetscReal)j, ((PetscReal)k + offset) / (PetscReal)problem->steps);
  PetscCall(VecRestoreArray(*field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A five-point stencil. The DMDA drops the neighbours that are on the boundary. */
static PetscErrorCode CreateMatrix(DM da, PetscReal centre, PetscReal beside, Mat *A)
{
  const PetscScalar values[] = {centre, beside, beside, beside, beside};
  DMDALocalInfo     grid;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMCreateMatrix(da, A));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const MatStencil nodes[] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};

      for (int k = 0; k < 5; k++)
        if (PetscMin(nodes[k].i, nodes[k].j) >= 0 && PetscMax(nodes[k].i, nodes[k].j) < grid.mx)
          PetscCall(MatSetValuesStencil(*A, 1, nodes, 1, &nodes[k], &values[k], INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One file for each step, and a list of them that ParaView plays as a film. */
static PetscErrorCode WriteSeries(const Problem *problem, Mat A, Vec x, const char name[])
{
  const char *base = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
  char        path[PETSC_MAX_PATH_LEN];
  PetscViewer list, viewer;
  Vec         fields[2];

  PetscFunctionBeginUser;
  for (int f = 0; f < 2; f++) PetscCall(DMCreateGlobalVector(problem->da, &fields[f]));
  for (int f = 0; f < 2; f++) PetscCall(PetscObjectSetName((PetscObject)fields[f], f ? "control" : "state"));
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.pvd", name));
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path, &list));
  PetscCall(PetscViewerASCIIPrintf(list, "<VTKFile type=\"Collection\"><Collection>\n"));
  for (int k = 0; k < problem->steps; k++) {
    PetscCall(SchurcTimeKKTGetStep(A, x, k, fields[0], fields[1], NULL));
    PetscCall(PetscSNPrintf(path, sizeof(path), "%s-%d.vts", name, k));
    PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
    for (int f = 0; f < 2; f++) PetscCall(VecView(fields[f], viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(PetscViewerASCIIPrintf(list, "<DataSet timestep=\"%.9f\" file=\"%s-%d.vts\"/>\n",
                                     (k + 1) / (double)problem->steps, base, k));
  }
  PetscCall(PetscViewerASCIIPrintf(list, "</Collection></VTKFile>\n"));
  PetscCall(PetscViewerDestroy(&list));
  for (int f = 0; f < 2; f++) PetscCall(VecDestroy(&fields[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state's distance from f, as a root mean square over time and the square. */
static PetscErrorCode PrintDistance(const Problem *problem, Mat A, Vec x, Function *f, const char key[])
{
  IS        fields[3];
  Vec       difference, state;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(Sample(problem, f, problem->steps, 1, &difference));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(VecGetSubVector(x, fields[0], &state));
  PetscCall(VecAXPY(difference, -1, state));
  PetscCall(VecRestoreSubVector(x, fields[0], &state));
  PetscCall(VecNorm(difference, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.9e\n", key,
                        (double)norm / (double)problem->n / sqrt((double)problem->steps)));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p                          = {.n = 64, .steps = 64, .phi = 1e-4};
  char    output[PETSC_MAX_PATH_LEN] = "";
  Vec     initial = NULL, source = NULL, target, b, x;
  Mat     K, V, A;
  KSP     ksp;
  PC      pc;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &p.n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &p.steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &p.phi, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-crank_nicolson", &p.crank_nicolson, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-manufactured", &p.manufactured, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-output", output, sizeof(output), NULL));
  PetscCheck(p.n > 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Give -n of at least 3");
  PetscCheck(!*output || !PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_SUP, "Use a real PETSc for -output");

  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, p.n - 1, p.n - 1,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &p.da));
  PetscCall(DMSetUp(p.da));
  PetscCall(DMDASetUniformCoordinates(p.da, 1. / (double)p.n, 1 - 1. / (double)p.n, 1. / (double)p.n,
                                      1 - 1. / (double)p.n, 0, 0));
  PetscCall(CreateMatrix(p.da, 4 * DIFFUSIVITY, -DIFFUSIVITY, &K));
  PetscCall(CreateMatrix(p.da, 1 / PetscSqr((PetscReal)p.n), 0, &V));
  PetscCall(SchurcCreateTimeKKT(K, V, p.phi, p.steps, NULL,
                                p.crank_nicolson ? SCHURC_TIME_CRANK_NICOLSON : SCHURC_TIME_BACKWARD_EULER, PETSC_FALSE,
                                &A));

  PetscCall(Sample(&p, p.manufactured ? KnownTarget : HotSpot, p.steps, 1, &target));
  if (p.manufactured) PetscCall(Sample(&p, KnownState, 1, 0, &initial));
  if (p.manufactured) PetscCall(Sample(&p, KnownSource, p.steps, p.crank_nicolson ? 0.5 : 1, &source));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(SchurcTimeKKTGetRightHandSide(A, initial, target, source, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPPREONLY)); /* one application of schurc solves all the steps */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(PrintDistance(&p, A, x, p.manufactured ? KnownState : HotSpot, p.manufactured ? "error" : "misfit"));
  if (output[0]) PetscCall(WriteSeries(&p, A, x, output));
  for (Vec **v = (Vec *[]){&initial, &source, &target, &b, &x, NULL}; *v; v++) PetscCall(VecDestroy(*v));
  for (Mat **m = (Mat *[]){&K, &V, &A, NULL}; *m; m++) PetscCall(MatDestroy(*m));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(DMDestroy(&p.da));
  PetscCall(PetscFinalize());
  return 0;
}
