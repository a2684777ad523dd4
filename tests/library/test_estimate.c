/* The estimate of an answer's error against the true one, for each way of getting the operator's terms. */
#include "form.h"
#include "pc_schurcomplex/check/estimate.h"

/* Spoils one field of the exact solution by a relative 1e-5, and estimates the error. */
static PetscErrorCode Estimate(const FormMatrix *matrix, Mat A, PetscInt spoiled, const TermsOps *expected,
                               PetscReal *error)
{
  Split         split    = {.count = matrix->count, .origin = "the test"};
  Boundary      boundary = {0};
  ResidualMeter meter    = {0};
  ResidualNorms norms;
  Fields        fields;
  Vec           x, b, part;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(split.is, matrix->fields, matrix->count));
  PetscCall(FieldsCreate(matrix->A, &split, &fields));
  PetscCall(MatCreateVecs(matrix->A, &x, &b));
  PetscCall(VecISSet(b, matrix->fields[0], 1.0));
  PetscCall(SolveDensely(matrix->A, PETSC_FALSE, b, x));
  PetscCall(VecGetSubVector(x, matrix->fields[spoiled], &part));
  PetscCall(VecScale(part, 1.0 + 1e-5));
  PetscCall(VecRestoreSubVector(x, matrix->fields[spoiled], &part));
  PetscCall(ResidualMeterUpdate(&meter, &fields, &boundary, A, PETSC_FALSE));
  Expect(meter.terms.ops == expected, "The terms come by another way than the one tested");
  PetscCall(ResidualMeasure(&meter, b, x, NULL, NULL, &norms));
  *error = EstimateError(fields.count, &norms, norms.residual).of_fields;
  PetscCall(ResidualMeterDestroy(&meter));
  PetscCall(FieldsDestroy(&fields));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimate of such an error is exact for the field itself, and adds at most twice as much to another. */
static PetscErrorCode ExpectSharp(const Form *form)
{
  FormMatrix matrix;
  Mat        ways[3];

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  ways[0] = matrix.A;
  PetscCall(MatConvert(matrix.A, MATAIJ, MAT_INITIAL_MATRIX, &ways[1]));
  PetscCall(HideEntries(matrix.A, &ways[2]));
  for (int w = 0; w < 3; ++w)
    for (PetscInt f = 0; f < matrix.count; ++f) {
      PetscReal error;

      PetscCall(Estimate(&matrix, ways[w], f,
                         w == 0   ? &terms_of_nest
                         : w == 1 ? &terms_of_aij
                                  : &terms_by_products,
                         &error));
      ExpectAtMost(0.99e-5, error);
      ExpectAtMost(error, 2.01e-5);
    }
  for (int w = 1; w < 3; ++w) PetscCall(MatDestroy(&ways[w]));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SharpInAnyUnits(void)
{
  const PetscReal phis[] = {1e6, 1e-4, 1e-12};
  Form            form   = {.mesh = {.cells = 13, .distortion = 0.2}}; /* more rows than TERM_ROWS */

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(phis); ++p) {
    form.phi             = phis[p];
    form.eliminated      = (PetscBool)(p == 1);
    form.control         = p ? CONTROL_LIKE_STATE : CONTROL_KEEPS_BOUNDARY;
    form.row_scale[Y]    = p ? 1e-15 : 1e15;
    form.row_scale[L]    = p ? 1e12 : 1e-3;
    form.column_scale[L] = p ? 1e3 : 1e-3;
    PetscCall(ExpectSharp(&form));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SharpInAnyUnits))
