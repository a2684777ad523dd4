#include "pc_schurcomplex/check/residual.h"
#include "mat/any_vector.h"
#include "mat/fingerprint.h"
#include "sys/error.h"
#include "sys/vectorize.h"

#define LEAST_SIZE 1e-290 /* whose reciprocal is finite */
#define CANCELLED  1e-3   /* of a row's size: one of the derivatives in a divergence, on a thousand cells a side */

PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter)
{
  PetscFunctionBegin;
  PetscCall(TermsDestroy(&meter->terms));
  PetscCall(PetscFree(meter->saved));
  PetscCall(PetscFree(meter->own));
  PetscCall(PetscFree(meter->norms.field));
  PetscCall(VecDestroy(&meter->fixed_x));
  PetscCall(VecDestroy(&meter->lifted_b));
  *meter = (ResidualMeter){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareRows(const void *first, const void *second)
{
  const PetscInt a = ((const OwnTerms *)first)->row, b = ((const OwnTerms *)second)->row;

  return (a > b) - (a < b);
}

PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Layout *layout, const Boundary *boundary, Mat A,
                                   const Blocks *table, PetscBool transpose)
{
  uint64_t  fingerprint = transpose ? 1 : 0;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(MatAddFingerprint(A, &fingerprint));
  current = (PetscBool)(meter->boundary && fingerprint == meter->fingerprint);
  PetscCall(AllOf(layout->comm, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResidualMeterDestroy(meter));
  PetscCall(TermsCreate(layout, A, transpose || boundary->reaches_out ? NULL : table, transpose, &meter->terms));
  PetscCall(PetscMalloc1(layout->count, &meter->norms.field));
  PetscCall(PetscMalloc1(ROLES * boundary->count, &meter->saved));
  PetscCall(PetscMalloc1(ROLES * boundary->count + 1, &meter->own));
  for (PetscInt n = 0; n < boundary->count; ++n)
    for (PetscInt e = 0; e < boundary->nodes[n].size; ++e)
      meter->own[meter->own_count++] = (OwnTerms){NodeEquation(&boundary->nodes[n], transpose, e), n, e, 0.0, 0.0};
  qsort(meter->own, meter->own_count, sizeof(OwnTerms), CompareRows);
  meter->boundary    = boundary;
  meter->fingerprint = fingerprint;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveFixed(ResidualMeter *meter, Vec x)
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt n = 0; n < meter->boundary->count; ++n) {
    const FixedNode *node = &meter->boundary->nodes[n];

    for (PetscInt k = 0; k < node->size; ++k)
      meter->saved[ROLES * n + k] = values[NodeUnknown(node, meter->terms.transpose, k)];
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Terms that omit the fixed equations lack their entries' magnitudes; and their products too, unless b has been lifted.
 */
static void FindOwnTerms(const ResidualMeter *meter, const PetscReal largest[], PetscBool lifted)
{
  const PetscBool transpose = meter->terms.transpose, omitted = meter->terms.omits_fixed;

  for (OwnTerms *own = meter->own; own < meter->own + meter->own_count; ++own) {
    const FixedNode   *node  = &meter->boundary->nodes[own->node];
    const PetscScalar *saved = meter->saved + ROLES * own->node;

    own->product = own->size = 0.0;
    for (PetscInt k = 0; k < node->size; ++k) {
      const PetscReal entry = transpose ? node->block[k][own->equation] : node->block[own->equation][k];

      own->size += fabs(entry) * (RoughAbs(saved[k]) + (omitted ? largest[node->field[k]] : 0.0));
      if (omitted && !lifted) own->product += entry * saved[k];
    }
  }
}

/* Sets the fixed unknowns of x to the saved ones, or to zero. */
static PetscErrorCode PutFixed(const ResidualMeter *meter, PetscBool saved, Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(x, &values));
  for (PetscInt n = 0; n < meter->boundary->count; ++n) {
    const FixedNode *node = &meter->boundary->nodes[n];

    for (PetscInt k = 0; k < node->size; ++k)
      values[NodeUnknown(node, meter->terms.transpose, k)] = saved ? meter->saved[ROLES * n + k] : 0.0;
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* lifted_b = b - A times the fixed unknowns. */
static PetscErrorCode Lift(ResidualMeter *meter, Vec b)
{
  const Terms *terms = &meter->terms;

  PetscFunctionBegin;
  if (!meter->fixed_x) PetscCall(LayoutCreateWholeVec(terms->layout, &meter->fixed_x));
  if (!meter->lifted_b) PetscCall(LayoutCreateWholeVec(terms->layout, &meter->lifted_b));
  PetscCall(PutFixed(meter, PETSC_TRUE, meter->fixed_x));
  PetscCall(MatMultAnyVec(terms->A, terms->transpose, meter->fixed_x, meter->lifted_b));
  PetscCall(VecAYPX(meter->lifted_b, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR_AVX static PetscReal LargestOfField(const Layout *layout, PetscInt f, const PetscScalar x[])
{
  const PetscInt n = layout->n[f], run = layout->run[f], stride = layout->stride, *position = layout->scattered[f];
  PetscReal      most = 0.0;

  for (PetscInt i = 0; run < 0 && i < n; ++i) most = PetscMax(most, RoughAbs(x[position[i]]));
  if (run < 0) return most;
#pragma omp simd reduction(max : most)
  for (PetscInt i = 0; i < n; ++i) most = PetscMax(most, RoughAbs(x[run + stride * i]));
  return most;
}

/* Of which a pass finds the largest, over a field's free rows. */
typedef struct {
  PetscReal size, weight; /* a row's size, and one over that */
  PetscReal mass_weight;  /* one over its mass term's row sum */
  PetscReal fixed;        /* the relative residual of one of the field's fixed rows */
} Extremes;

/* What one pass over the rows reads and writes. The norms are sums of squares until it ends. */
typedef struct {
  ResidualMeter     *meter;
  const PetscScalar *b;
  PetscScalar       *residual, *weights; /* may be NULL */
  PetscReal         *largest;            /* free unknown, by field */
  Extremes          *most;               /* by field */
  PetscReal         *term_squares;       /* by block */
  PetscReal          plain[2];           /* the squares of the load and of the residual above noise */
  PetscInt           mass_field[ROLES];  /* that of each field's mass term, if the meter has roles */
} Pass;

/* Up to TERM_ROWS equations of one field. */
typedef struct {
  PetscInt    field, count, terms;
  const Term *term;
  PetscInt    row[TERM_ROWS];
  PetscScalar load[TERM_ROWS], residual[TERM_ROWS];
  PetscReal   size[TERM_ROWS];
  PetscReal   is_free[TERM_ROWS]; /* 1, or 0 for a fixed equation */
} Equations;

/* NaN reaches the sum of the residuals, even from a fixed equation. */
ALSO_FOR_AVX static void AddSquares(Equations *restrict e, Pass *pass)
{
  FieldNorms    *sums  = &pass->meter->norms.field[e->field];
  Extremes      *most  = &pass->most[e->field];
  const PetscInt count = e->count;
  PetscReal      load = 0.0, residual = 0.0, above_noise = 0.0, plain_load = 0.0, plain_above_noise = 0.0;
  PetscReal      most_size = most->size, most_weight = most->weight, weights[TERM_ROWS], signal[TERM_ROWS];

#pragma omp simd
  for (PetscInt i = 0; i < count; ++i) {
    e->residual[i] = e->load[i];
    e->size[i]     = RoughAbs(e->load[i]) + LEAST_SIZE;
  }
  for (PetscInt t = 0; t < e->terms; ++t) {
    const Term      term  = e->term[t];
    const PetscReal reach = fabs(term.scale) * pass->largest[term.field];

#pragma omp simd
    for (PetscInt i = 0; i < count; ++i) {
      e->residual[i] -= term.scale * term.product[i];
      e->size[i] += reach * term.size[i];
    }
  }
#pragma omp simd reduction(+ : load, residual)
  for (PetscInt i = 0; i < count; ++i) {
    const PetscReal weight = e->is_free[i] / e->size[i], square = PetscSqr(weight * RoughAbs(e->residual[i]));

    weights[i] = weight;
    signal[i]  = isgreater(square, NOISE * NOISE) ? square : 0.0;
    load += PetscSqr(weight * RoughAbs(e->load[i]));
    residual += square;
  }
#pragma omp simd reduction(+ : above_noise, plain_load, plain_above_noise) reduction(max : most_size, most_weight)
  for (PetscInt i = 0; i < count; ++i) {
    const PetscReal size = e->is_free[i] * e->size[i];

    above_noise += signal[i];
    plain_load += e->is_free[i] * PetscSqr(RoughAbs(e->load[i]));
    plain_above_noise += signal[i] * size * size;
    most_size   = PetscMax(most_size, size);
    most_weight = PetscMax(most_weight, weights[i]);
  }
  for (PetscInt t = 0; t < e->terms; ++t) {
    const Term term    = e->term[t];
    PetscReal  squares = 0.0;

#pragma omp simd reduction(+ : squares)
    for (PetscInt i = 0; i < count; ++i) squares += PetscSqr(weights[i] * RoughAbs(term.scale * term.product[i]));
    pass->term_squares[e->field * pass->meter->terms.fields + term.field] += squares;
  }
  most->size   = most_size;
  most->weight = most_weight;
  sums->load += load;
  sums->residual += residual;
  sums->above_noise += above_noise;
  pass->plain[0] += plain_load;
  pass->plain[1] += plain_above_noise;
}

/* Until the pass ends the mass term's sums are relative to the largest unknown of its field, so that their squares stay
   in range. */
ALSO_FOR_AVX static void AddMassSums(const Equations *restrict e, Pass *pass)
{
  FieldNorms    *sums  = &pass->meter->norms.field[e->field];
  const PetscInt count = e->count;

  for (PetscInt t = 0; t < e->terms; ++t) {
    const Term      term  = e->term[t];
    const PetscReal scale = fabs(term.scale), unit = 1.0 / (pass->largest[term.field] + LEAST_SIZE);
    PetscReal       size = 0.0, residual = 0.0, field = 0.0, most_weight = pass->most[e->field].mass_weight;

#pragma omp simd reduction(+ : size)
    for (PetscInt i = 0; i < count; ++i) size += e->is_free[i] * term.size[i];
    sums->size[term.field] += scale * size;
    if (term.field != pass->mass_field[e->field]) continue;
#pragma omp simd reduction(+ : residual, field) reduction(max : most_weight)
    for (PetscInt i = 0; i < count; ++i) {
      const PetscReal weight = e->is_free[i] / (scale * term.size[i] + LEAST_SIZE),
                      error  = unit * RoughAbs(e->residual[i]);

      residual += weight * error * error;
      field += PetscSqr(weight * scale * unit * RoughAbs(term.product[i]));
      most_weight = PetscMax(most_weight, weight);
    }
    sums->mass_residual += residual;
    sums->mass_field += field;
    pass->most[e->field].mass_weight = most_weight;
  }
}

static void MeasureFixedRow(Equations *e, PetscInt i, Pass *pass)
{
  const OwnTerms *own =
      bsearch(&(OwnTerms){.row = e->row[i]}, pass->meter->own, pass->meter->own_count, sizeof(OwnTerms), CompareRows);
  PetscReal relative;

  if (pass->meter->terms.omits_fixed) {
    e->residual[i] = e->load[i] - own->product;
    e->size[i]     = RoughAbs(e->load[i]) + LEAST_SIZE;
  }
  e->size[i] += own->size;
  relative = RoughAbs(e->residual[i]) / e->size[i];
  if (isnan(relative)) pass->meter->norms.field[e->field].residual = relative;
  if (relative > NOISE) pass->most[e->field].fixed = fmax(pass->most[e->field].fixed, relative);
}

static void AddEquations(Pass *pass, PetscInt a, PetscInt first)
{
  const Layout   *layout = pass->meter->terms.layout;
  const PetscInt  run = layout->run[a], stride = layout->stride, count = TermRows(layout, a, first);
  const PetscReal noise     = pass->meter->keep_noise ? -1.0 : NOISE;
  const char     *fixed     = FixedEquations(pass->meter);
  char            any_fixed = 0;
  Equations       e;

  e.field = a;
  e.count = count;
  e.term  = TermsCompute(&pass->meter->terms, a, first, &e.terms);
  for (PetscInt i = 0; i < count; ++i) {
    e.row[i] = run < 0 ? layout->scattered[a][first + i] : run + stride * (first + i);
    PrefetchAhead(pass->b + e.row[i]);
    e.load[i]    = pass->b[e.row[i]];
    e.is_free[i] = 1.0;
  }
  for (PetscInt i = 0; fixed && i < count; ++i) any_fixed |= fixed[e.row[i]];
  for (PetscInt i = 0; any_fixed && i < count; ++i) e.is_free[i] = !fixed[e.row[i]];
  AddSquares(&e, pass);
  if (pass->meter->roles) AddMassSums(&e, pass);
  for (PetscInt i = 0; any_fixed && i < count; ++i)
    if (fixed[e.row[i]]) MeasureFixedRow(&e, i, pass);
  for (PetscInt i = 0; pass->residual && i < count; ++i)
    pass->residual[e.row[i]] = RoughAbs(e.residual[i]) <= noise * e.size[i] ? 0.0 : e.residual[i];
  for (PetscInt i = 0; pass->weights && i < count; ++i)
    pass->weights[e.row[i]] = e.size[i] > 2 * LEAST_SIZE ? 1.0 / e.size[i] : 0.0;
}

static PetscErrorCode PassOverRows(Vec x, Pass *pass)
{
  Terms   *terms = &pass->meter->terms;
  PetscInt most  = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < terms->fields; ++a) most = PetscMax(most, terms->layout->n[a]);
  PetscCall(PetscArrayzero(pass->meter->norms.field, terms->fields));
  PetscCall(TermsBegin(terms, x));
  for (PetscInt first = 0; first < most; first += TERM_ROWS) {
    PetscCall(TermsLoad(terms, first));
    for (PetscInt a = 0; a < terms->fields; ++a) AddEquations(pass, a, first);
  }
  PetscCall(TermsEnd(terms, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define REALS_IN(type, count) ((int)(sizeof(type) / sizeof(PetscReal)) * (int)(count))

static PetscErrorCode SumOverRanks(Pass *pass)
{
  const MPI_Comm comm   = pass->meter->terms.layout->comm;
  const PetscInt fields = pass->meter->terms.fields;
  ResidualNorms *norms  = &pass->meter->norms;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms->field, REALS_IN(FieldNorms, fields), MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pass->term_squares, (int)(fields * fields), MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pass->plain, 2, MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pass->most, REALS_IN(Extremes, fields), MPIU_REAL, MPI_MAX, comm));
  *norms = (ResidualNorms){norms->field, PetscSqrtReal(pass->plain[0]), PetscSqrtReal(pass->plain[1]), 0.0, 0.0};
  for (PetscInt a = 0; a < fields; ++a) {
    const PetscReal unit  = pass->meter->roles ? pass->largest[pass->mass_field[a]] : 0.0;
    FieldNorms     *field = &norms->field[a];

    field->largest_term = field->load;
    for (PetscInt f = 0; f < fields; ++f)
      field->largest_term = PetscMax(field->largest_term, pass->term_squares[a * fields + f]);
    if (pass->meter->cancelling)
      field->largest_term =
          PetscMax(field->largest_term, PetscSqr(CANCELLED) * (PetscReal)pass->meter->terms.layout->N[a]);
    field->largest_term  = PetscSqrtReal(field->largest_term);
    field->load          = PetscSqrtReal(field->load);
    field->residual      = PetscSqrtReal(field->residual);
    field->above_noise   = PetscSqrtReal(field->above_noise);
    field->mass_residual = unit * PetscSqrtReal(field->mass_residual * pass->most[a].mass_weight);
    field->mass_field    = unit * PetscSqrtReal(field->mass_field);
    norms->spread        = PetscMax(norms->spread, pass->most[a].size * pass->most[a].weight);
    norms->fixed         = PetscMax(norms->fixed, pass->most[a].fixed);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed unknowns that the free equations do not feel can stay in x, unless the terms omit them. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights)
{
  const Layout      *layout = meter->terms.layout;
  Pass               pass   = {.meter = meter};
  const PetscScalar *values;
  PetscBool          lift;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(layout->count, &pass.largest, layout->count, &pass.most, layout->count * layout->count,
                         &pass.term_squares));
  for (Role a = STATE; meter->roles && a < ROLES; ++a)
    if (meter->roles->row[a] >= 0)
      pass.mass_field[meter->roles->row[a]] = meter->roles->column[MassRole(meter->roles, a)];
  PetscCall(BoundaryLoadsFreeRows(meter->boundary, meter->terms.transpose, x, &lift));
  PetscCall(SaveFixed(meter, x));
  if (lift) PetscCall(Lift(meter, b));
  PetscCall(PutFixed(meter, PETSC_FALSE, x));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt f = 0; f < layout->count; ++f) pass.largest[f] = LargestOfField(layout, f, values);
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pass.largest, (int)layout->count, MPIU_REAL, MPI_MAX, layout->comm));
  FindOwnTerms(meter, pass.largest, lift);
  if (!lift && !meter->terms.omits_fixed) PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(VecGetArrayRead(lift ? meter->lifted_b : b, &pass.b));
  if (residual) PetscCall(VecGetArrayWrite(residual, &pass.residual));
  if (weights) PetscCall(VecGetArrayWrite(weights, &pass.weights));
  PetscCall(PassOverRows(x, &pass));
  if (residual) PetscCall(VecRestoreArrayWrite(residual, &pass.residual));
  if (weights) PetscCall(VecRestoreArrayWrite(weights, &pass.weights));
  PetscCall(VecRestoreArrayRead(lift ? meter->lifted_b : b, &pass.b));
  PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(SumOverRanks(&pass));
  PetscCall(PetscFree3(pass.largest, pass.most, pass.term_squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
