#include "pc_schurcomplex/check/residual.h"
#include "mat/any_vector.h"
#include "mat/fingerprint.h"
#include "sys/error.h"
#include "sys/vectorize.h"

#define LEAST_SIZE 1e-290 /* whose reciprocal is finite */

PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter)
{
  PetscFunctionBegin;
  PetscCall(TermsDestroy(&meter->terms));
  PetscCall(PetscFree(meter->saved));
  PetscCall(PetscFree(meter->own_size));
  PetscCall(VecDestroy(&meter->fixed_x));
  PetscCall(VecDestroy(&meter->lifted_b));
  *meter = (ResidualMeter){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Fields *fields, const Boundary *boundary, Mat A,
                                   PetscBool transpose)
{
  uint64_t  fingerprint = transpose ? 1 : 0;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(MatAddFingerprint(A, &fingerprint));
  current = (PetscBool)(meter->boundary && fingerprint == meter->fingerprint);
  PetscCall(AllOf(fields->comm, &current));
  if (current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResidualMeterDestroy(meter));
  PetscCall(TermsCreate(fields, A, transpose, &meter->terms));
  PetscCall(PetscMalloc1(ROLES * boundary->count, &meter->saved));
  if (boundary->count) PetscCall(PetscMalloc1(fields->rows, &meter->own_size)); /* of which few pages are touched */
  meter->boundary    = boundary;
  meter->fingerprint = fingerprint;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the fixed unknowns to `saved`, and finds the sizes of their terms in their own equations. */
static PetscErrorCode SaveFixed(ResidualMeter *meter, Vec x)
{
  const PetscBool    transpose = meter->terms.transpose;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt n = 0; n < meter->boundary->count; ++n) {
    const FixedNode *node  = &meter->boundary->nodes[n];
    PetscScalar     *saved = meter->saved + ROLES * n;

    for (PetscInt k = 0; k < node->size; ++k) saved[k] = values[NodeUnknown(node, transpose, k)];
    for (PetscInt e = 0; e < node->size; ++e) {
      PetscReal size = 0.0;

      for (PetscInt k = 0; k < node->size; ++k)
        size += RoughAbs((transpose ? node->block[k][e] : node->block[e][k]) * saved[k]);
      meter->own_size[NodeEquation(node, transpose, e)] = size;
    }
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  if (!meter->fixed_x) PetscCall(FieldsCreateWholeVec(terms->fields, &meter->fixed_x));
  if (!meter->lifted_b) PetscCall(FieldsCreateWholeVec(terms->fields, &meter->lifted_b));
  PetscCall(PutFixed(meter, PETSC_TRUE, meter->fixed_x));
  PetscCall(MatMultAnyVec(terms->A, terms->transpose, meter->fixed_x, meter->lifted_b));
  PetscCall(VecAYPX(meter->lifted_b, -1.0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR_AVX static PetscReal LargestOfField(const Fields *fields, PetscInt f, const PetscScalar x[])
{
  const PetscInt n = fields->n[f], run = fields->run[f], *position = fields->scattered[f];
  PetscReal      most = 0.0;

  for (PetscInt i = 0; run < 0 && i < n; ++i) most = PetscMax(most, RoughAbs(x[position[i]]));
  if (run < 0) return most;
#pragma omp simd reduction(max : most)
  for (PetscInt i = 0; i < n; ++i) most = PetscMax(most, RoughAbs(x[run + i]));
  return most;
}

static PetscErrorCode LargestOfFields(const Fields *fields, Vec x, PetscReal largest[MOST_FIELDS])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) largest[f] = f < fields->count ? LargestOfField(fields, f, values) : 0.0;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, MOST_FIELDS, MPIU_REAL, MPI_MAX, fields->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of which a pass finds the largest: for each field's free rows, their size, one over that, and one over their mass
   term's row sum; and, in the first place, the relative residual of any fixed row. */
enum {
  ROW_SIZE,
  ROW_WEIGHT,
  MASS_WEIGHT,
  FIXED_RESIDUAL,
  EXTREMES
};

/* What one pass over the rows reads and writes. The sums are of squares until it ends. */
typedef struct {
  const ResidualMeter *meter;
  const PetscScalar   *b;
  PetscScalar         *residual, *weights; /* may be NULL */
  PetscReal            largest[MOST_FIELDS];
  PetscInt             mass_field[MOST_FIELDS]; /* that of each field's mass term, if the meter has roles */
  PetscReal            most[EXTREMES][MOST_FIELDS];
  ResidualNorms        sums;
} Pass;

/* Up to TERM_ROWS equations of one field, with zeros for an absent block. */
typedef struct {
  PetscInt           count;
  PetscInt           start;    /* the first one's row */
  const PetscInt    *position; /* each one's; NULL if they are consecutive */
  const PetscScalar *load;
  Term               term[MOST_FIELDS];
  PetscReal          reach[MOST_FIELDS]; /* of each term's size */
} Equations;

ALWAYS_INLINE PetscInt RowOf(const Equations *e, PetscInt i)
{
  return e->position ? e->position[i] : e->start + i;
}

ALWAYS_INLINE PetscScalar ResidualOf(const Equations *e, PetscInt i)
{
  return e->load[i] - e->term[0].scale * e->term[0].product[i] - e->term[1].scale * e->term[1].product[i] -
         e->term[2].scale * e->term[2].product[i];
}

ALWAYS_INLINE PetscReal SizeOf(const Equations *e, PetscInt i)
{
  return RoughAbs(e->load[i]) + e->reach[0] * e->term[0].size[i] + e->reach[1] * e->term[1].size[i] +
         e->reach[2] * e->term[2].size[i] + LEAST_SIZE;
}

/* NaN reaches the sum of the residuals, even from a fixed equation. As one loop this would not be vectorized. */
ALSO_FOR_AVX static void AddSquares(const Equations *equations, const PetscReal is_free[], PetscInt a, Pass *pass)
{
  const Equations copy = *equations, *e = &copy; /* whose pointers the compiler then keeps in registers */
  PetscReal       first = 0.0, second = 0.0, third = 0.0, load = 0.0, residual = 0.0, above_noise = 0.0;
  PetscReal       plain_load = 0.0, plain_above_noise = 0.0, most_size = 0.0, most_weight = 0.0;
  PetscReal       sizes[TERM_ROWS], weights[TERM_ROWS], signal[TERM_ROWS];

#pragma omp simd reduction(+ : first, second, third, load, residual)
  for (PetscInt i = 0; i < e->count; ++i) {
    const PetscReal weight = is_free[i] / SizeOf(e, i), square = PetscSqr(weight * RoughAbs(ResidualOf(e, i)));

    sizes[i]   = is_free[i] * SizeOf(e, i);
    weights[i] = weight;
    signal[i]  = isgreater(square, NOISE * NOISE) ? square : 0.0;
    first += PetscSqr(weight * RoughAbs(e->term[0].scale * e->term[0].product[i]));
    second += PetscSqr(weight * RoughAbs(e->term[1].scale * e->term[1].product[i]));
    third += PetscSqr(weight * RoughAbs(e->term[2].scale * e->term[2].product[i]));
    load += PetscSqr(weight * RoughAbs(e->load[i]));
    residual += square;
  }
#pragma omp simd reduction(+ : above_noise, plain_load, plain_above_noise) reduction(max : most_size, most_weight)
  for (PetscInt i = 0; i < e->count; ++i) {
    above_noise += signal[i];
    plain_load += is_free[i] * PetscSqr(RoughAbs(e->load[i]));
    plain_above_noise += signal[i] * sizes[i] * sizes[i];
    most_size   = PetscMax(most_size, sizes[i]);
    most_weight = PetscMax(most_weight, weights[i]);
  }
  pass->most[ROW_SIZE][a]   = PetscMax(pass->most[ROW_SIZE][a], most_size);
  pass->most[ROW_WEIGHT][a] = PetscMax(pass->most[ROW_WEIGHT][a], most_weight);
  pass->sums.term[a][0] += first;
  pass->sums.term[a][1] += second;
  pass->sums.term[a][2] += third;
  pass->sums.load[a] += load;
  pass->sums.residual[a] += residual;
  pass->sums.above_noise[a] += above_noise;
  pass->sums.plain_load += plain_load;
  pass->sums.plain_above_noise += plain_above_noise;
}

/* For equations whose mass term is that of field f. Until the pass ends the sums are relative to the largest unknown of
   that field, so that their squares stay in range. */
ALSO_FOR_AVX static void AddMassSums(const Equations *equations, const PetscReal is_free[], PetscInt a, PetscInt f,
                                     Pass *pass)
{
  const Equations copy = *equations, *e = &copy;
  const Term      mass  = e->term[f];
  const PetscReal scale = PetscAbsReal(mass.scale), unit = 1.0 / (pass->largest[f] + LEAST_SIZE);
  PetscReal       first = 0.0, second = 0.0, third = 0.0, residual = 0.0, field = 0.0, most_weight = 0.0;

#pragma omp simd reduction(+ : first, second, third, residual, field) reduction(max : most_weight)
  for (PetscInt i = 0; i < e->count; ++i) {
    const PetscReal weight = is_free[i] / (scale * mass.size[i] + LEAST_SIZE);

    first += is_free[i] * e->term[0].size[i];
    second += is_free[i] * e->term[1].size[i];
    third += is_free[i] * e->term[2].size[i];
    residual += weight * unit * RoughAbs(ResidualOf(e, i)) * (unit * RoughAbs(ResidualOf(e, i)));
    field += PetscSqr(weight * scale * unit * RoughAbs(mass.product[i]));
    most_weight = PetscMax(most_weight, weight);
  }
  pass->sums.size[a][0] += PetscAbsReal(e->term[0].scale) * first;
  pass->sums.size[a][1] += PetscAbsReal(e->term[1].scale) * second;
  pass->sums.size[a][2] += PetscAbsReal(e->term[2].scale) * third;
  pass->sums.mass_residual[a] += residual;
  pass->sums.mass_field[a] += field;
  pass->most[MASS_WEIGHT][a] = PetscMax(pass->most[MASS_WEIGHT][a], most_weight);
}

/* Measures an equation if it is fixed, and stores it if that is wanted. */
static void AddRow(Pass *pass, const Equations *e, PetscInt i, PetscBool fixed)
{
  const PetscInt    row      = RowOf(e, i);
  const PetscScalar residual = ResidualOf(e, i);
  const PetscReal   size     = SizeOf(e, i) + (fixed ? pass->meter->own_size[row] : 0.0);
  const PetscReal   relative = RoughAbs(residual) / size;

  if (fixed && relative > NOISE) pass->most[FIXED_RESIDUAL][0] = PetscMax(pass->most[FIXED_RESIDUAL][0], relative);
  if (!pass->residual) return;
  pass->residual[row] = relative <= NOISE && !pass->meter->keep_noise ? 0.0 : residual;
  if (pass->weights) pass->weights[row] = size > 2 * LEAST_SIZE ? 1.0 / size : 0.0;
}

/* Stores the residuals of free equations in consecutive rows. */
ALSO_FOR_AVX static void StoreRun(const Equations *equations, const Pass *pass)
{
  const Equations copy = *equations, *e = &copy;
  const PetscReal noise    = pass->meter->keep_noise ? -1.0 : NOISE;
  PetscScalar    *residual = pass->residual + e->start;

#pragma omp simd
  for (PetscInt i = 0; i < e->count; ++i) {
    const PetscScalar value = ResidualOf(e, i);

    residual[i] = islessequal(RoughAbs(value), noise * SizeOf(e, i)) ? 0.0 : value;
  }
}

static void AddEquations(Pass *pass, PetscInt a, PetscInt first, const Term terms[MOST_FIELDS])
{
  static const PetscScalar no_product[TERM_ROWS];
  static const PetscReal   no_size[TERM_ROWS];
  const Fields            *fields = pass->meter->terms.fields;
  const char              *fixed  = FixedEquations(pass->meter);
  PetscScalar              gathered[TERM_ROWS];
  PetscReal                is_free[TERM_ROWS]; /* 1, or 0 for a fixed equation */
  Equations                e;

  e.count = TermRows(fields, a, first);
  if (!e.count) return;
  e.start    = FieldPosition(fields, a, first);
  e.position = fields->run[a] < 0 ? fields->scattered[a] + first : NULL;
  e.load     = e.position ? gathered : pass->b + e.start;
  for (PetscInt i = 0; e.position && i < e.count; ++i) gathered[i] = pass->b[e.position[i]];
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    e.term[f]  = terms[f].product ? terms[f] : (Term){no_product, no_size, 0.0};
    e.reach[f] = PetscAbsReal(e.term[f].scale) * pass->largest[f];
  }
  for (PetscInt i = 0; i < e.count; i += 8) PrefetchAhead(pass->b + e.start + i);
  if (fixed && !e.position && !memchr(fixed + e.start, 1, (size_t)e.count)) fixed = NULL;
  for (PetscInt i = 0; i < e.count; ++i) is_free[i] = fixed && fixed[RowOf(&e, i)] ? 0.0 : 1.0;
  AddSquares(&e, is_free, a, pass);
  if (pass->meter->roles) AddMassSums(&e, is_free, a, pass->mass_field[a], pass);
  if (pass->residual && !pass->weights && !fixed && !e.position) StoreRun(&e, pass);
  else
    for (PetscInt i = 0; (fixed || pass->residual) && i < e.count; ++i)
      if (pass->residual || is_free[i] == 0.0) AddRow(pass, &e, i, (PetscBool)(is_free[i] == 0.0));
}

static PetscErrorCode PassOverRows(Terms *terms, Vec x, Pass *pass)
{
  const Fields *fields = terms->fields;
  PetscInt      most   = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < fields->count; ++a) most = PetscMax(most, fields->n[a]);
  PetscCall(TermsBegin(terms, x));
  for (PetscInt first = 0; first < most; first += TERM_ROWS) {
    Term block[MOST_FIELDS][MOST_FIELDS] = {{{0}}};

    terms->ops->compute(terms, first, block);
    for (PetscInt a = 0; a < fields->count; ++a) AddEquations(pass, a, first, block[a]);
  }
  PetscCall(TermsEnd(terms, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverRanks(MPI_Comm comm, const Pass *pass, ResidualNorms *norms)
{
  const ResidualNorms *sums = &pass->sums;
  PetscReal            most[EXTREMES][MOST_FIELDS];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(sums, norms, (int)(sizeof(*sums) / sizeof(PetscReal)), MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(pass->most, most, EXTREMES * MOST_FIELDS, MPIU_REAL, MPI_MAX, comm));
  norms->fixed             = most[FIXED_RESIDUAL][0];
  norms->plain_load        = PetscSqrtReal(norms->plain_load);
  norms->plain_above_noise = PetscSqrtReal(norms->plain_above_noise);
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    const PetscReal unit = pass->largest[pass->mass_field[a]];

    norms->mass_residual[a] = unit * PetscSqrtReal(norms->mass_residual[a] * most[MASS_WEIGHT][a]);
    norms->spread           = PetscMax(norms->spread, most[ROW_SIZE][a] * most[ROW_WEIGHT][a]);
    norms->mass_field[a]    = unit * PetscSqrtReal(norms->mass_field[a]);
    for (PetscInt f = 0; f < MOST_FIELDS; ++f) norms->term[a][f] = PetscSqrtReal(norms->term[a][f]);
    norms->load[a]        = PetscSqrtReal(norms->load[a]);
    norms->residual[a]    = PetscSqrtReal(norms->residual[a]);
    norms->above_noise[a] = PetscSqrtReal(norms->above_noise[a]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed unknowns that the free equations do not feel can stay in x. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights, ResidualNorms *norms)
{
  const Fields *fields = meter->terms.fields;
  Pass          pass   = {.meter = meter};
  PetscBool     lift;

  PetscFunctionBegin;
  for (Role a = STATE; meter->roles && a < ROLES; ++a)
    if (meter->roles->row[a] >= 0)
      pass.mass_field[meter->roles->row[a]] = meter->roles->column[MassRole(meter->roles, a)];
  PetscCall(BoundaryLoadsFreeRows(meter->boundary, meter->terms.transpose, x, &lift));
  PetscCall(SaveFixed(meter, x));
  if (lift) PetscCall(Lift(meter, b));
  PetscCall(PutFixed(meter, PETSC_FALSE, x));
  PetscCall(LargestOfFields(fields, x, pass.largest));
  if (!lift) PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(VecGetArrayRead(lift ? meter->lifted_b : b, &pass.b));
  if (residual) PetscCall(VecGetArrayWrite(residual, &pass.residual));
  if (weights) PetscCall(VecGetArrayWrite(weights, &pass.weights));
  PetscCall(PassOverRows(&meter->terms, x, &pass));
  if (residual) PetscCall(VecRestoreArrayWrite(residual, &pass.residual));
  if (weights) PetscCall(VecRestoreArrayWrite(weights, &pass.weights));
  PetscCall(VecRestoreArrayRead(lift ? meter->lifted_b : b, &pass.b));
  if (lift) PetscCall(PutFixed(meter, PETSC_TRUE, x));
  PetscCall(SumOverRanks(fields->comm, &pass, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
