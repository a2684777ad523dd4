/* Columns that share no row get one color, and one product with the sum of their unit vectors gives them all. */
#include "mat/measure.h"
#include "mat/vec_type.h"
#include "sys/error.h"
#include "sys/hash.h"

#define COPY_MISMATCH     1e-14 /* of a row's largest entry: the rounding of one product */
#define MEASURED_MISMATCH 1e-8  /* looser, since the terms of a sum of matrices may cancel */

/* Whether a product with A and one with `aij` agree in every row, relative to the row's largest entry. */
static PetscErrorCode Agree(Mat A, Mat aij, PetscReal tolerance, PetscBool *agree)
{
  const PetscScalar *differences, *sizes;
  PetscScalar       *probe;
  PetscInt           m, first, end;
  Vec                x, difference, size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &x, &difference));
  PetscCall(VecDuplicate(difference, &size));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &probe));
  for (PetscInt j = first; j < end; ++j) probe[j - first] = ProbeValue(j, 0);
  PetscCall(VecRestoreArrayWrite(x, &probe));
  PetscCall(MatApplyOnOwnVecs(A, MATOP_MULT, x, difference));
  PetscCall(MatMult(aij, x, size));
  PetscCall(VecAXPY(difference, -1.0, size));
  PetscCall(MatGetRowMaxAbs(aij, size, NULL));
  PetscCall(VecGetLocalSize(size, &m));
  PetscCall(VecGetArrayRead(difference, &differences));
  PetscCall(VecGetArrayRead(size, &sizes));
  *agree = PETSC_TRUE;
  for (PetscInt i = 0; i < m; ++i)
    if (PetscAbsScalar(differences[i]) > tolerance * PetscAbsScalar(sizes[i])) *agree = PETSC_FALSE;
  PetscCall(VecRestoreArrayRead(difference, &differences));
  PetscCall(VecRestoreArrayRead(size, &sizes));
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), agree));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&difference));
  PetscCall(VecDestroy(&size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDiagonalToPattern(Mat aij)
{
  PetscBool square;
  Mat       identity;
  PetscInt  m;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(aij, &square));
  if (!square) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(aij, &m, NULL));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)aij), m, m, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL,
                         &identity));
  PetscCall(MatAssemblyBegin(identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatShift(identity, 1.0));
  PetscCall(MatAXPY(aij, 1.0, identity, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetToOnes(Mat aij)
{
  PetscBool parallel;
  Mat       blocks[2] = {aij, NULL};

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], NULL));
  for (int b = 0; b < 2 && blocks[b]; ++b) {
    PetscScalar *values;
    MatInfo      info;

    PetscCall(MatGetInfo(blocks[b], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(blocks[b], &values));
    for (PetscInt k = 0; k < (PetscInt)info.nz_used; ++k) values[k] = 1.0;
    PetscCall(MatSeqAIJRestoreArray(blocks[b], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColorColumns(Mat pattern, ISColoring *colors)
{
  MatColoring coloring;
  Mat         conflicts;

  PetscFunctionBegin;
  PetscCall(MatTransposeMatMult(pattern, pattern, MAT_INITIAL_MATRIX, 4.0, &conflicts));
  PetscCall(MatColoringCreate(conflicts, &coloring));
  PetscCall(MatColoringSetType(coloring, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetDistance(coloring, 1));
  PetscCall(MatColoringApply(coloring, colors));
  PetscCall(MatColoringDestroy(&coloring));
  PetscCall(MatDestroy(&conflicts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x is zero outside the color. Inside it is 1, or if `numbered` the column's index plus 1. */
static PetscErrorCode SelectColor(ISColoring colors, PetscInt color, PetscBool numbered, Vec x)
{
  const ISColoringValue *of_column;
  PetscScalar           *values;
  PetscInt               first, end;

  PetscFunctionBegin;
  PetscCall(ISColoringGetColors(colors, NULL, NULL, &of_column));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt j = first; j < end; ++j) values[j - first] = of_column[j - first] != color ? 0 : numbered ? j + 1 : 1;
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets at most one entry in each row. `columns` has its index plus 1, or 0 for none. */
static PetscErrorCode SetEntries(Vec columns, Vec entries, Mat aij)
{
  const PetscScalar *column, *entry;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(entries, &first, &end));
  PetscCall(VecGetArrayRead(columns, &column));
  PetscCall(VecGetArrayRead(entries, &entry));
  for (PetscInt i = first; i < end; ++i)
    PetscCall(MatSetValue(aij, i, (PetscInt)PetscRealPart(column[i - first]) - 1, entry[i - first], INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(columns, &column));
  PetscCall(VecRestoreArrayRead(entries, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Mat A, Mat pattern, Mat aij)
{
  ISColoring colors;
  PetscInt   count;
  Vec        x, columns, entries;

  PetscFunctionBegin;
  PetscCall(ColorColumns(pattern, &colors));
  PetscCall(ISColoringGetColors(colors, NULL, &count, NULL));
  PetscCall(MatCreateVecs(pattern, &x, &columns));
  PetscCall(VecDuplicate(columns, &entries));
  for (PetscInt color = 0; color < count; ++color) {
    PetscCall(SelectColor(colors, color, PETSC_TRUE, x));
    PetscCall(MatMult(pattern, x, columns));
    PetscCall(SelectColor(colors, color, PETSC_FALSE, x));
    PetscCall(MatApplyOnOwnVecs(A, MATOP_MULT, x, entries));
    PetscCall(SetEntries(columns, entries, aij));
  }
  PetscCall(MatAssemblyBegin(aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(aij, MAT_FINAL_ASSEMBLY));
  PetscCall(ISColoringDestroy(&colors));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&columns));
  PetscCall(VecDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess may have inherited flags from a part of A that do not hold for A. */
static PetscErrorCode ForgetSymmetry(Mat aij)
{
  Mat blank;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)aij), &blank));
  PetscCall(MatPropagateSymmetryOptions(blank, aij));
  PetscCall(MatDestroy(&blank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMeasureEntries(Mat A, const char name[], Mat aij)
{
  PetscBool agree;
  Mat       pattern;

  PetscFunctionBegin;
  PetscCall(ForgetSymmetry(aij));
  PetscCall(Agree(A, aij, COPY_MISMATCH, &agree));
  if (agree) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddDiagonalToPattern(aij));
  PetscCall(MatSetOption(aij, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
  PetscCall(MatDuplicate(aij, MAT_DO_NOT_COPY_VALUES, &pattern));
  PetscCall(SetToOnes(pattern));
  PetscCall(Measure(A, pattern, aij));
  PetscCall(MatDestroy(&pattern));
  PetscCall(Agree(A, aij, MEASURED_MISMATCH, &agree));
  PetscCheck(agree, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "%s has entries that the matrices it is made of do not explain: assemble it as MATAIJ", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
