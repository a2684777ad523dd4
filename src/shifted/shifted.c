/* A shifted matrix K + sigma V, and its product. */
#include "shifted/shifted.h"
#include "mat/as_aij.h"
#include "mat/rows.h"
#include "mat/symmetry.h"
#include "sys/attach.h"
#include "sys/error.h"

static const char key[] = "schurc_shifted";

static PetscErrorCode ShiftedDestroy(ContextArgument argument)
{
  Shifted *shifted    = ContextOf(argument);
  Mat     *matrices[] = {&shifted->K, &shifted->V, &shifted->C, &shifted->source[0], &shifted->source[1]};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(MatDestroy(matrices[m]));
  for (int m = 0; m < 3; ++m) PetscCall(ColumnHaloDestroy(&shifted->columns[m]));
  for (int w = 0; w < 2; ++w) PetscCall(VecDestroy(&shifted->work[w]));
  PetscCall(VecDestroy(&shifted->sign));
  PetscCall(PetscFree(shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetShifted(Mat Z, const Shifted **shifted)
{
  return GetAttached((PetscObject)Z, key, shifted);
}

static PetscErrorCode AddTransposeOnPart(Shifted *shifted, PetscInt part, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (!shifted->work[0]) PetscCall(MatCreateVecs(shifted->K, &shifted->work[0], &shifted->work[1]));
  PetscCall(VecStrideGather(x, part, shifted->work[0], INSERT_VALUES));
  PetscCall(MatMultTranspose(shifted->K, shifted->work[0], shifted->work[1]));
  PetscCall(VecStrideScatter(shifted->work[1], part, y, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPairs(Shifted *shifted, PetscBool transpose, Vec x, Vec y)
{
  const PetscReal alpha = PetscRealPartComplex(shifted->sigma), omega = PetscImaginaryPartComplex(shifted->sigma);
  const PetscBool has_K[2] = {(PetscBool)(shifted->K_is_symmetric || !transpose),
                              (PetscBool)(shifted->K_is_symmetric || shifted->same_K != transpose)}; /* or K^T */
  const int       above    = transpose ? 2 : 1;
  PetscReal       of_V[4] = {alpha, omega, omega, alpha}, of_C[4] = {0.0};

  PetscFunctionBegin;
  of_V[above] = shifted->C ? 0.0 : -omega;
  of_C[above] = shifted->C ? -1.0 / omega : 0.0;
  PetscCall(VecZeroEntries(y));
  PetscCall(AddKronecker(shifted->K, &shifted->columns[0], (PetscReal[]){has_K[0], 0.0, 0.0, has_K[1]}, x, y));
  PetscCall(AddKronecker(shifted->V, &shifted->columns[1], of_V, x, y));
  if (shifted->C) PetscCall(AddKronecker(shifted->C, &shifted->columns[2], of_C, x, y));
  for (int part = 0; part < 2; ++part)
    if (!has_K[part]) PetscCall(AddTransposeOnPart(shifted, part, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat Z, PetscBool transpose, Vec x, Vec y)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  if (shifted->pairs) PetscCall(MultiplyPairs(shifted, transpose, x, y));
  else PetscCall((transpose ? MatMultTranspose : MatMult)(shifted->K, x, y));
  if (shifted->pairs || !shifted->V) PetscFunctionReturn(PETSC_SUCCESS);
  if (!shifted->work[0]) PetscCall(MatCreateVecs(shifted->K, &shifted->work[0], NULL));
  PetscCall(MatMult(shifted->V, x, shifted->work[0]));
  PetscCall(VecAXPY(y, (PetscScalar)shifted->sigma, shifted->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Shifted(Mat Z, Vec x, Vec y)
{
  return Multiply(Z, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Shifted(Mat Z, Vec x, Vec y)
{
  return Multiply(Z, PETSC_TRUE, x, y);
}

static PetscBool NeedsPairs(PetscComplex sigma, PetscBool same_K)
{
  return (PetscBool)(PetscImaginaryPartComplex(sigma) != 0.0 && (!same_K || !PetscDefined(USE_COMPLEX)));
}

static PetscErrorCode CheckShift(MPI_Comm comm, Mat V, PetscComplex sigma)
{
  const PetscReal alpha = PetscRealPartComplex(sigma), omega = PetscImaginaryPartComplex(sigma);

  PetscFunctionBegin;
  CheckAll(comm, !PetscIsInfOrNanReal(alpha) && !PetscIsInfOrNanReal(omega), PETSC_ERR_ARG_OUTOFRANGE,
           "The shift in K + sigma V is %g%+gi: give a finite one", (double)alpha, (double)omega);
  CheckAll(comm, V || sigma == 0.0, PETSC_ERR_ARG_NULL, "K + sigma V has a shift but no V: give V, or a shift of 0");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateShifted(Mat K, Mat V, PetscComplex sigma, PetscBool same_K, Mat *Z)
{
  const PetscBool pairs = NeedsPairs(sigma, same_K);
  const PetscInt  parts = pairs ? 2 : 1;
  Shifted        *shifted;
  PetscInt        n, N, columns;

  PetscFunctionBegin;
  PetscCall(CheckShift(PetscObjectComm((PetscObject)K), V, sigma));
  PetscCall(MatGetLocalSize(K, &n, NULL));
  PetscCall(MatGetSize(K, &N, &columns));
  PetscCheck(N == columns, PetscObjectComm((PetscObject)K), PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " x %" PetscInt_FMT ": give a square one", N, columns);
  PetscCheck(N <= PETSC_MAX_INT / parts, PetscObjectComm((PetscObject)K), PETSC_ERR_SUP,
             "%" PetscInt_FMT " complex unknowns are past the range of PetscInt: use a PETSc with 64-bit indices", N);
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)K), parts * n, parts * n, parts * N, parts * N, NULL, Z));
  PetscCall(MatSetBlockSize(*Z, parts));
  PetscCall(MatShellSetOperation(*Z, MATOP_MULT, (MatOperationPointer)MatMult_Shifted));
  PetscCall(MatShellSetOperation(*Z, MATOP_MULT_TRANSPOSE, (MatOperationPointer)MatMultTranspose_Shifted));
  PetscCall(PetscNew(&shifted));
  *shifted = (Shifted){.source = {K, V}, .sigma = sigma, .same_K = same_K, .pairs = pairs};
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(PetscObjectReference((PetscObject)V));
  PetscCall(Attach((PetscObject)*Z, key, shifted, ShiftedDestroy));
  PetscCall(MatGetWithRows(K, "K", &shifted->K));
  if (V) PetscCall(MatGetWithRows(V, "V", &shifted->V));
  if (!same_K) PetscCall(MatShiftedStoreRows(*Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShiftedStoreRows(Mat Z)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  for (int m = 0; m < (shifted->V ? 2 : 1); ++m) {
    Mat *part = m ? &shifted->V : &shifted->K, before = *part;

    PetscCall(MatGetAsAIJ(before, m ? "V" : "K", part));
    if (*part != before) PetscCall(ColumnHaloDestroy(&shifted->columns[m]));
    PetscCall(MatDestroy(&before));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateGeneralPairs(Mat K, Mat V, Mat C, PetscReal omega, Mat *Z)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatCreateShifted(K, V, __builtin_complex(0.0, omega), PETSC_FALSE, Z));
  PetscCall(GetAttached((PetscObject)*Z, key, &shifted));
  PetscCall(MatGetAsAIJ(C, "The control's term", &shifted->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShiftedSetShift(Mat Z, PetscComplex sigma)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)Z);
  Shifted       *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  PetscCheck(shifted, comm, PETSC_ERR_ARG_WRONG,
             "The matrix has no shift to change: create it with MatCreateShifted()");
  PetscCall(CheckShift(comm, shifted->V, sigma));
  CheckAll(
      comm, shifted->pairs || !NeedsPairs(sigma, shifted->same_K), PETSC_ERR_ARG_INCOMP,
      "K + sigma V was created with a real shift, and its vectors cannot serve a complex one: create a new matrix");
  shifted->sigma = sigma;
  PetscCall(MatAssemblyBegin(Z, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Z, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShiftedSetSigns(Mat Z, Vec sign)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  PetscCall(PetscObjectReference((PetscObject)sign));
  PetscCall(VecDestroy(&shifted->sign));
  shifted->sign = sign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShiftedProbeSymmetry(Mat Z, PetscBool *symmetric)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  if ((shifted->same_K || shifted->C) && !shifted->probed)
    PetscCall(MatProbeSymmetry(shifted->K, &shifted->K_is_symmetric));
  shifted->probed = PETSC_TRUE;
  *symmetric      = shifted->K_is_symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetAsShiftedWithRows(Mat A, Mat *Z)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(A, &shifted));
  if (shifted) {
    PetscCall(PetscObjectReference((PetscObject)A));
    *Z = A;
  } else PetscCall(MatCreateShifted(A, NULL, 0.0, PETSC_TRUE, Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetAsShifted(Mat A, Mat *Z)
{
  PetscFunctionBegin;
  PetscCall(MatGetAsShiftedWithRows(A, Z));
  PetscCall(MatShiftedStoreRows(*Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
