static const char help[] =
    "Times recognition against set-up plus solve, on a KKT matrix that schurc did not build.\n"
    "  -n <1000>  cells a side\n  -nest      six separate blocks, in place of one interleaved matrix\n\n";

#include "grid.h"
#include "support/events.h"

static const PetscReal stiffness[9] = {0, 0, 1, 0, 0, 0, 1, 0, 0}, mass[9] = {1, 0, 0, 0, 2e-8, -1, 0, -1, 0};

static PetscErrorCode Assemble(PetscInt cells, PetscBool nest, Mat *A)
{
  Mat blocks[9] = {NULL};
  DM  da;

  PetscFunctionBegin;
  PetscCall(GridCreate(cells, nest ? 1 : 3, MATAIJ, &da));

  for (int k = 0; k < (nest ? 9 : 1); ++k) {
    if (stiffness[k] == 0.0 && mass[k] == 0.0) continue;
    PetscCall(DMCreateMatrix(da, &blocks[k]));
    PetscCall(GridAssemble(da, stiffness + k, mass + k, blocks[k]));
  }
  if (nest) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, NULL, 3, NULL, blocks, A));
  else PetscCall(PetscObjectReference((PetscObject)(*A = blocks[0])));
  for (int k = 0; k < 9; ++k) PetscCall(MatDestroy(&blocks[k]));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Time(Mat A)
{
  PetscEventPerfInfo recognition, extraction;
  KSPConvergedReason reason;
  double             seconds;
  Vec                x, b;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSetRandomly(x, 0));
  PetscCall(MatMult(A, x, b));
  seconds = -MPI_Wtime();
  PetscCall(CreateKSP(A, "-ksp_type preonly -pc_type schurc", &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  seconds += MPI_Wtime();
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[EVENT_RECOGNIZE], &recognition));
  PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[EVENT_EXTRACT], &extraction));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD,
                  "set-up plus solve: %.2f s\nrecognition: %.2f s, %.3f of that\ncopying K and V out: %.2f s, %.3f\n",
                  seconds, recognition.time - extraction.time, (recognition.time - extraction.time) / seconds,
                  extraction.time, extraction.time / seconds));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  cells = 1000;
  PetscBool nest  = PETSC_FALSE;
  Mat       A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &cells, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-nest", &nest, NULL));
  PetscCall(Assemble(cells, nest, &A));
  PetscCall(Time(A));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
