/* Creates a shifted matrix K + sigma V, and multiplies by it. */
#include "shifted/shifted.h"
#include "support/attach.h"
#include "support/error.h"
#include "support/probe.h"
#include "support/rows.h"

static const char key[] = "schurc_shifted";

static PetscErrorCode ShiftedDestroy(ContextArgument argument)
{
  Shifted *shifted    = ContextOf(argument);
  Mat     *matrices[] = {&shifted->K,         &shifted->V,      &shifted->C,     &shifted->source[0],
                         &shifted->source[1], &shifted->pair_K, &shifted->pair_V};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(MatDestroy(matrices[m]));
  for (int p = 0; p < 2; ++p) PetscCall(VecDestroy(&shifted->part[p]));
  PetscCall(VecDestroy(&shifted->work));
  PetscCall(PetscFree(shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetShifted(Mat Z, const Shifted **shifted)
{
  return GetAttached((PetscObject)Z, key, shifted);
}

static PetscErrorCode MultiplyScalars(const Shifted *shifted, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(shifted->K, x, y));
  if (!shifted->V) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(shifted->V, x, shifted->work));
  PetscCall(VecAXPY(y, (PetscScalar)shifted->sigma, shifted->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPairs(const Shifted *shifted, Vec x, Vec y)
{
  const PetscReal alpha = PetscRealPartComplex(shifted->sigma), omega = PetscImaginaryPartComplex(shifted->sigma);
  PetscScalar    *values;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(MatMult(shifted->pair_V, x, y));
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(VecGetArray(y, &values));
  for (PetscInt i = 0; i < n; i += 2) {
    const PetscScalar re = values[i], im = values[i + 1];

    values[i]     = alpha * re - omega * im;
    values[i + 1] = omega * re + alpha * im;
  }
  PetscCall(VecRestoreArray(y, &values));
  if (shifted->symmetric) {
    PetscCall(MatMultAdd(shifted->pair_K, x, y, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int p = 0; p < 2; ++p) {
    PetscCall(VecStrideGather(x, p, shifted->part[0], INSERT_VALUES));
    PetscCall((p ? MatMultTranspose : MatMult)(shifted->K, shifted->part[0], shifted->part[1]));
    PetscCall(VecStrideScatter(shifted->part[1], p, y, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyGeneralPairs(const Shifted *shifted, Vec x, Vec y)
{
  const PetscReal omega = PetscImaginaryPartComplex(shifted->sigma);
  const Vec       in = shifted->part[0], out = shifted->part[1];

  PetscFunctionBegin;
  for (int p = 0; p < 2; ++p) {
    PetscCall(VecStrideGather(x, p, in, INSERT_VALUES));
    PetscCall((p ? MatMultTranspose : MatMult)(shifted->K, in, out));
    PetscCall(VecStrideScatter(out, p, y, p ? ADD_VALUES : INSERT_VALUES));
    PetscCall(MatMult(p ? shifted->C : shifted->V, in, out));
    PetscCall(VecScale(out, p ? -1.0 / omega : omega));
    PetscCall(VecStrideScatter(out, !p, y, p ? ADD_VALUES : INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Shifted(Mat Z, Vec x, Vec y)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, &shifted));
  PetscCall((shifted->C ? MultiplyGeneralPairs : shifted->pairs ? MultiplyPairs : MultiplyScalars)(shifted, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareProduct(Shifted *shifted)
{
  PetscFunctionBegin;
  if (!shifted->pairs) {
    if (shifted->V) PetscCall(MatCreateVecs(shifted->K, &shifted->work, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateMAIJ(shifted->V, 2, &shifted->pair_V));
  if (shifted->symmetric) PetscCall(MatCreateMAIJ(shifted->K, 2, &shifted->pair_K));
  else PetscCall(MatCreateVecs(shifted->K, &shifted->part[0], &shifted->part[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NeedsPairs(PetscComplex sigma, PetscBool symmetric)
{
  return (PetscBool)(PetscImaginaryPartComplex(sigma) != 0.0 && (!symmetric || !PetscDefined(USE_COMPLEX)));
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

PetscErrorCode MatCreateShifted(Mat K, Mat V, PetscComplex sigma, PetscBool symmetric, Mat *Z)
{
  const PetscBool pairs = NeedsPairs(sigma, symmetric);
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
  PetscCall(PetscNew(&shifted));
  *shifted = (Shifted){.source = {K, V}, .sigma = sigma, .symmetric = symmetric, .pairs = pairs};
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(PetscObjectReference((PetscObject)V));
  PetscCall(Attach((PetscObject)*Z, key, shifted, ShiftedDestroy));
  PetscCall(MatGetAsAIJ(K, "K", &shifted->K));
  if (V) PetscCall(MatGetAsAIJ(V, "V", &shifted->V));
  PetscCall(PrepareProduct(shifted));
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
      comm, shifted->pairs || !NeedsPairs(sigma, shifted->symmetric), PETSC_ERR_ARG_INCOMP,
      "K + sigma V was created with a real shift, and its vectors cannot serve a complex one: create a new matrix");
  shifted->sigma = sigma;
  PetscCall(MatAssemblyBegin(Z, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Z, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShiftedProbeSymmetry(Mat Z, PetscBool *symmetric)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)Z, key, &shifted));
  if ((shifted->symmetric || shifted->C) && !shifted->probed)
    PetscCall(MatProbeSymmetry(shifted->K, &shifted->K_is_symmetric));
  shifted->probed = PETSC_TRUE;
  *symmetric      = shifted->K_is_symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetAsShifted(Mat A, Mat *Z)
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
