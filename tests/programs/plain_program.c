/* A PETSc program that is not linked with schurc. It prints the type of a PC set from the options. */
#include <petscpc.h>

int main(int argc, char **argv)
{
  PC     pc;
  PCType type;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "type: %s\n", type));
  PetscCall(PCDestroy(&pc));
  PetscCall(PetscFinalize());
  return 0;
}
