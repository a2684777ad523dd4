/* The estimate of a direct solver's memory against real factorizations, and the memory that is available. */
#include "check.h"
#include "direct/factor_memory.h"
#include "graph/fill.h"
#include "graph/gather.h"
#include "sys/available_memory.h"
#include <sys/resource.h>
#include <unistd.h>

#define MIB 1048576.0

/* Each row has `links` entries in random columns, and no diagonal. With `symmetric`, the pattern is that of the sum of
   this matrix, its transpose and the identity. The entries do not depend on the communicator. */
static PetscErrorCode CreateRandom(MPI_Comm comm, PetscInt n, PetscInt links, PetscBool symmetric, Mat *A)
{
  uint64_t state = 7;
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, PetscMin(n, symmetric ? 40 : links), NULL,
                         symmetric ? 40 : links, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = 0; i < n; ++i) {
    for (PetscInt k = 0; k < links; ++k) {
      const PetscInt j = DrawBelow(&state, n);

      if (first <= i && i < end) PetscCall(MatSetValue(*A, i, j, 1, ADD_VALUES));
      if (symmetric && first <= j && j < end) PetscCall(MatSetValue(*A, j, i, 1, ADD_VALUES));
    }
    if (symmetric && first <= i && i < end) PetscCall(MatSetValue(*A, i, i, 100, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of L and U, with one diagonal, when PETSc factors a sequential matrix in the given order. */
static PetscErrorCode CountByFactoring(Mat A, IS order, PetscLogDouble *entries)
{
  MatFactorInfo settings;
  MatInfo       info;
  Mat           factor;

  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(&settings));
  settings.fill = 5;
  PetscCall(MatGetFactor(A, MATSOLVERPETSC, MAT_FACTOR_LU, &factor));
  PetscCall(MatLUFactorSymbolic(factor, A, order, order, &settings));
  PetscCall(MatLUFactorNumeric(factor, A, &settings));
  PetscCall(MatGetInfo(factor, MAT_LOCAL, &info));
  *entries = info.nz_used;
  PetscCall(MatDestroy(&factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectExactFill(const Graph *graph, Mat symmetric, MatOrderingType type)
{
  const PetscInt *order;
  PetscLogDouble  entries;
  IS              rows, columns;
  Fill            fill;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(symmetric, type, &rows, &columns));
  PetscCall(CountByFactoring(symmetric, rows, &entries));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(GraphCountFill(graph, order, &fill));
  PetscCall(ISRestoreIndices(rows, &order));
  ExpectEqual(2 * fill.entries - (PetscLogDouble)graph->n, entries);
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One link a row gives several components, and two rows leave one of three ranks without any. */
static PetscErrorCode FillIsThatOfAFactorization(void)
{
  const PetscInt        shapes[][2] = {{2, 1}, {300, 0}, {300, 1}, {300, 3}};
  const MatOrderingType types[]     = {MATORDERINGNATURAL, MATORDERINGND, MATORDERINGQMD};

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(shapes); ++s) {
    Mat   A, symmetric;
    Graph graph;

    PetscCall(CreateRandom(PETSC_COMM_WORLD, shapes[s][0], shapes[s][1], PETSC_FALSE, &A));
    PetscCall(CreateRandom(PETSC_COMM_SELF, shapes[s][0], shapes[s][1], PETSC_TRUE, &symmetric));
    PetscCall(MatGatherGraph(A, &graph));
    ExpectEqual(graph.n, PetscGlobalRank ? 0 : shapes[s][0]);
    for (size_t t = 0; graph.n && t < PETSC_STATIC_ARRAY_LENGTH(types); ++t)
      PetscCall(ExpectExactFill(&graph, symmetric, types[t]));
    PetscCall(GraphDestroy(&graph));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&symmetric));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateRandom(PetscInt n, PetscInt links, PetscLogDouble *bytes)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateRandom(PETSC_COMM_WORLD, n, links, PETSC_FALSE, &A));
  PetscCall(MatEstimateFactorMemory(A, bytes));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the estimate adds to that of an empty matrix of the same size is a small multiple of the factors' values. */
static PetscErrorCode EstimateFollowsTheFactors(void)
{
  const PetscInt n = 1500;
  PetscLogDouble bytes, empty, entries;
  IS             rows, columns;
  Mat            symmetric;

  PetscFunctionBegin;
  PetscCall(EstimateRandom(n, 3, &bytes));
  PetscCall(EstimateRandom(n, 0, &empty));
  PetscCall(CreateRandom(PETSC_COMM_SELF, n, 3, PETSC_TRUE, &symmetric));
  PetscCall(MatGetOrdering(symmetric, MATORDERINGQMD, &rows, &columns));
  PetscCall(CountByFactoring(symmetric, rows, &entries));
  ExpectAtMost(2 * entries * sizeof(PetscScalar), bytes - empty);
  ExpectAtMost(bytes - empty, 4 * entries * sizeof(PetscScalar));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A star whose center is eliminated first has a full factor, here of more than 2^32 entries. */
static PetscErrorCode HugeFillDoesNotOverflow(void)
{
  const PetscInt n     = 200000;
  Graph          graph = {.n = n};
  PetscInt      *order;
  Fill           fill;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n + 1, &graph.start, 2 * n, &graph.adjacent, n, &order));
  for (PetscInt v = 1; v < n; ++v) graph.adjacent[v - 1] = order[v] = v;
  for (PetscInt v = 1; v <= n; ++v) graph.start[v] = n - 2 + v;
  PetscCall(GraphCountFill(&graph, order, &fill));
  ExpectEqual(fill.entries, 0.5 * (double)n * (double)(n + 1));
  PetscCall(PetscFree3(graph.start, graph.adjacent, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tests run on one node. */
static PetscErrorCode ANodeCountsOnce(void)
{
  PetscLogDouble bytes;

  PetscFunctionBegin;
  PetscCall(MemoryGetAvailable(PETSC_COMM_WORLD, &bytes));
  ExpectAtMost(MIB, bytes);
  ExpectAtMost(bytes, (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(__linux__)
/* The field of /proc/self/statm with this index counts the pages that the limit applies to. */
static PetscErrorCode ExpectLimitRespected(int resource, int field)
{
  const double   room = 64 * MIB;
  FILE          *file = fopen("/proc/self/statm", "r");
  char           line[256], *next = line;
  double         pages = 0;
  struct rlimit  before, lowered;
  PetscLogDouble bytes;

  PetscFunctionBegin;
  Expect(file, "Cannot open /proc/self/statm");
  if (!fgets(line, sizeof(line), file)) line[0] = '\0';
  (void)fclose(file);
  for (int k = 0; k <= field; ++k) pages = strtod(next, &next);
  Expect(!getrlimit(resource, &before), "Cannot read the limit");
  lowered =
      (struct rlimit){.rlim_cur = (rlim_t)(pages * (double)sysconf(_SC_PAGESIZE) + room), .rlim_max = before.rlim_max};
  Expect(!setrlimit(resource, &lowered), "Cannot lower the limit");
  PetscCall(MemoryGetAvailable(PETSC_COMM_WORLD, &bytes));
  Expect(!setrlimit(resource, &before), "Cannot restore the limit");
  ExpectAtMost(fabs(bytes / PetscGlobalSize - room), 0.1 * room);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode ProcessLimitsAreRespected(void)
{
  PetscFunctionBegin;
#if defined(__linux__)
  PetscCall(ExpectLimitRespected(RLIMIT_AS, 0));
  PetscCall(ExpectLimitRespected(RLIMIT_DATA, 5));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a folder where there is no text. */
static PetscErrorCode Write(const char root[], const char name[], const char text[])
{
  char  path[PETSC_MAX_PATH_LEN];
  FILE *file;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", root, name));
  if (!text) PetscCall(PetscMkdir(path));
  else {
    PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "w", &file));
    PetscCall(PetscFPrintf(PETSC_COMM_SELF, file, "%s", text));
    PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ControlGroupsAreRespected(void)
{
  const char *const files[][2] = {{"job", NULL},
                                  {"job/memory.max", "1000\n"},
                                  {"job/memory.current", "700\n"},
                                  {"job/memory.stat", "active_file 5\ninactive_file 100\n"},
                                  {"job/step", NULL},
                                  {"job/step/memory.max", "max\n"},
                                  {"memory", NULL},
                                  {"memory/memory.limit_in_bytes", "500\n"},
                                  {"memory/memory.usage_in_bytes", "200\n"}};
  const struct {
    const char *membership;
    double      headroom;
  } cases[]   = {{"0::/job/step\n", 400}, {"5:cpu:/job\n4:memory:/not/mounted\n0::/\n", 300}, {"0::/\n", INFINITY}};
  char root[] = "schurc-cgroup-XXXXXX", membership[64];

  PetscFunctionBegin;
  PetscCall(PetscMkdtemp(root));
  PetscCall(PetscSNPrintf(membership, sizeof(membership), "%s/cgroup", root));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(files); ++k) PetscCall(Write(root, files[k][0], files[k][1]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); ++k) {
    PetscCall(Write(root, "cgroup", cases[k].membership));
    ExpectEqual(ControlGroupHeadroom(membership, root), cases[k].headroom);
  }
  PetscCall(PetscRMTree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(FillIsThatOfAFactorization), TEST(EstimateFollowsTheFactors), TEST(HugeFillDoesNotOverflow),
          TEST(ANodeCountsOnce), TEST(ProcessLimitsAreRespected), TEST(ControlGroupsAreRespected))
