/* The bound on an answer's error against the true one, for each way of getting the operator's terms. */
#include "form.h"
#include "pc_schurcomplex/check/bound.h"

#define SPOILED 1e-5

/* Spoils one field of the exact solution by a multiple of itself, and bounds the error. */
static PetscErrorCode Bound(const Form *form, const FormMatrix *matrix, Mat A, PetscInt spoiled, TermSource expected,
                            PetscReal *error)
{
  const PetscInt control = form->eliminated ? -1 : 1, adjoint = matrix->count - 1;
  const Roles    roles    = {.column = {0, control, adjoint}, .row = {0, control, adjoint}};
  Split          split    = {.count = matrix->count, .is = (IS *)matrix->fields, .origin = "the test"};
  Boundary       boundary = {0};
  ResidualMeter  meter    = {0};

  Layout layout;
  Vec    x, b, part;

  PetscFunctionBegin;

  PetscCall(LayoutCreate(matrix->A, &split, &layout));
  PetscCall(MatCreateVecs(matrix->A, &x, &b));
  PetscCall(VecISSet(b, matrix->fields[0], 1.0));
  PetscCall(SolveDensely(matrix->A, PETSC_FALSE, b, x));
  PetscCall(VecGetSubVector(x, matrix->fields[spoiled], &part));
  PetscCall(VecScale(part, 1.0 + SPOILED));
  PetscCall(VecRestoreSubVector(x, matrix->fields[spoiled], &part));
  PetscCall(ResidualMeterUpdate(&meter, &layout, &boundary, A, NULL, PETSC_FALSE));
  Expect(meter.terms.source == expected, "The terms come by another way than the one tested");
  meter.roles = &roles;
  PetscCall(ResidualMeasure(&meter, b, x, NULL, NULL));
  *error = BoundError(&roles, &meter.norms);
  PetscCall(ResidualMeterDestroy(&meter));
  PetscCall(LayoutDestroy(&layout));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds, by way and by spoiled field. None may be below the true error. */
static PetscErrorCode ExpectBounds(const Form *form, PetscReal errors[3][3])
{
  const TermSource sources[] = {TERMS_OF_BLOCKS, TERMS_OF_WHOLE, TERMS_OF_PRODUCTS};
  FormMatrix       matrix;
  Mat              ways[3];

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  ways[0] = matrix.A;
  PetscCall(MatConvert(matrix.A, MATAIJ, MAT_INITIAL_MATRIX, &ways[1]));
  PetscCall(HideEntries(matrix.A, &ways[2]));
  for (int w = 0; w < 3; ++w)
    for (PetscInt f = 0; f < matrix.count; ++f) {
      PetscCall(Bound(form, &matrix, ways[w], f, sources[w], &errors[w][f]));
      ExpectAtMost(SPOILED, errors[w][f]);
    }
  for (int w = 1; w < 3; ++w) PetscCall(MatDestroy(&ways[w]));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is near the error where K and V / sqrt(phi) are alike on the solution, and is the same in any units. */
static PetscErrorCode HoldsInAnyUnits(void)
{
  const PetscReal phis[] = {1e6, 1e-3, 1e-12};

  PetscFunctionBegin;
  for (int k = 0; k < 6; ++k) {
    Form form = {.mesh = {.cells = 13, .distortion = 0.2, .jump = k % 3 == 2 ? 1e6 : 0.0}, /* over TERM_ROWS rows */
                 .phi  = phis[k % 3],
                 .eliminated = (PetscBool)(k >= 3)};
    PetscReal plain[3][3] = {{0.0}}, scaled[3][3] = {{0.0}};

    PetscCall(ExpectBounds(&form, plain));
    form.row_scale[Y]    = 1e-15;
    form.row_scale[L]    = 1e12;
    form.column_scale[U] = 1e-3;
    form.column_scale[L] = 1e3;
    PetscCall(ExpectBounds(&form, scaled));
    for (int w = 0; w < 3; ++w)
      for (int f = 0; f < 3; ++f) {
        ExpectAtMost(fabs(scaled[w][f] - plain[w][f]), 1e-2 * plain[w][f]);
        if (k % 3 == 1) ExpectAtMost(plain[w][f], 30 * SPOILED);
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(HoldsInAnyUnits))
