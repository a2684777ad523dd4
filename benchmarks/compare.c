static const char help[] =
    "Times one solver on one problem, and checks its answers. The scripts in benchmarks/ drive it.\n"
    "  -benchmark <factor|general|time|products>, -phi\n"
    "factor: the paper's form. The clock starts once the solver's matrices and b exist.\n"
    "  -problem <thermal|cantilever|square|box|mesh>, with -n, -cells or -mesh <file from meshes.py>; -rtol\n"
    "  -aspect <1>          of the square's cells\n"
    "  -numbering <columns|rows|random>  of the nodes of the square or the box\n"
    "  -convection          on triangles, in a meandering wind or with -vortex a circulating one; -diffusivity <2e-5>\n"
    "  -diffusion           in place of elasticity on a mesh of linear tetrahedra\n"
    "  -solver <schurc|complex|paired|presb|pearson_wathen|none>\n"
    "  -form <monolithic|nest|kkt>  of schurc's matrix; the last is SchurcCreateKKT()\n"
    "  -dm_mat_type <aij>\n"
    "  -target_file <file>  keeps the cantilever's target between runs\n"
    "  -further <true>      also times another right-hand side\n"
    "  -repeat <true>       also times a second solver in the same process\n"
    "  -new_phi <true>      also times schurc's set-up for a tenth of phi\n"
    "  -events <names>      prints each stage's seconds in these log events\n"
    "general: other control problems, on one rank.\n"
    "  -mesh <file>         without it, the unit square with -n cells a side\n"
    "  -observation <everywhere|disc|hessian|boundary|points|gradient>\n"
    "  -control <everywhere|disc|boundary|bounded|active_rows|active_removed|cells|scalars|h1>\n"
    "  -convection, -random, -bound, -elements\n"
    "  -solver <kkt|interleaved|blocks|presb>  the first is schurc, or another -pc_type\n"
    "time: control of the heat equation, with -problem and -rtol as above.\n"
    "  -solver <schurc|matching|forward>, -steps <16>\n"
    "products: schurc's times in products with one interleaved AIJ matrix, with -problem as above.\n"
    "  -problem box -cells <nx,ny>  diffusion on jittered triangles, or with three numbers on tetrahedra\n"
    "  -block_size          tells the matrix that a node has three unknowns\n"
    "  -zero_blocks         stores the blocks that are zero, as a mixed space does\n"
    "  -cpu_time            reads the process's CPU time and not the wall clock, for a busy machine\n\n";

#include "benchmark.h"

int main(int argc, char **argv)
{
  const char *const names[]                  = {"factor", "general", "time", "products"};
  PetscErrorCode (*const benchmarks[])(void) = {RunFactor, RunGeneral, RunInTime, RunProducts};
  PetscInt chosen                            = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-benchmark", names, PETSC_STATIC_ARRAY_LENGTH(names), &chosen, NULL));
  PetscCall(benchmarks[chosen]());
  PetscCall(PetscFinalize());
  return 0;
}
