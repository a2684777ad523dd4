#include <petscmat.h>

static const char help[] = "petsc_files FROM TO [-vectors N]: loads a matrix, or N vectors, and writes them again.\n";

static PetscErrorCode CopyMatrix(PetscViewer from, PetscViewer to)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatLoad(A, from));
  PetscCall(MatView(A, to));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

static PetscErrorCode CopyVector(PetscViewer from, PetscViewer to)
{
  Vec x;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, &x));
  PetscCall(VecLoad(x, from));
  PetscCall(VecView(x, to));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscViewer from, to;
  PetscInt    vectors = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCheck(argc > 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "%s", help);
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-vectors", &vectors, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, argv[1], FILE_MODE_READ, &from));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, argv[2], FILE_MODE_WRITE, &to));
  PetscCall(PetscViewerPushFormat(to, PETSC_VIEWER_NATIVE));
  if (vectors == 0) PetscCall(CopyMatrix(from, to));
  for (PetscInt i = 0; i < vectors; i++) PetscCall(CopyVector(from, to));
  PetscCall(PetscViewerPopFormat(to));
  PetscCall(PetscViewerDestroy(&from));
  PetscCall(PetscViewerDestroy(&to));
  PetscCall(PetscFinalize());
  return 0;
}
