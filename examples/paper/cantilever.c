static const char help[] =
    "Control of a rubber cantilever by a body force: section 6.2 of Choi, Farhat, Murray and Saunders, \"A practical\n"
    "factorization of a Schur complement for PDE-constrained distributed optimal control\".\n"
    "  -n <8>                cells per metre; the mesh has 3 n x n x n, and runs on at most 3 n ranks\n"
    "  -phi <1e-12>          weight of the control in the objective\n"
    "  -subdomain_cells <H>  cells a side of a subdomain; by default the library chooses\n"
    "  -dm_mat_type <feaij>  or elements, which keeps K and V only as element matrices\n"
    "  -stiffness_view <v>   show or save K, as in binary:K.bin; likewise -mass_view\n"
    "  -vtk <file.vtu>       write target, state and control\n"
    "  -forward_*            options of the solve that gives the target\n\n";

#include "cantilever_problem.h" /* assembles K and V */
#include "control.h"            /* solves */
#include "report.h"

int main(int argc, char **argv)
{
  Settings           settings = {.phi = 1e-12, .rtol = 1e-9, .subdomain_cells = PETSC_DECIDE};
  PetscInt           n        = 8;
  PetscReal          deflection;
  Problem            problem;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(SettingsFromOptions(&settings));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));

  PetscCall(CantileverCreate(n, &problem));
  PetscCall(CantileverSolveForTarget(n, &problem));
  PetscCall(VecStrideNorm(problem.target, 2, NORM_INFINITY, &deflection));
  PetscCall(PrintValue("target_deflection", deflection));
  PetscCall(SolveAndReport(&problem, &settings, WriteVTU, &reason));

  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return reason < 0;
}
