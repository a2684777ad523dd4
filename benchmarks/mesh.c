/* Meshes of simplices: from meshes.py, or the unit square or cube cut into equal cells. */
#include "mesh.h"

typedef enum {
  NUMBERING_COLUMNS, /* x varies slowest */
  NUMBERING_ROWS,    /* x varies fastest */
  NUMBERING_RANDOM
} Numbering;

/* The unit square or cube. Its nodes are fixed on the wall x = 0, or on all. */
typedef struct {
  PetscInt  dim, cells[3];
  PetscBool all_walls;
  double    jitter; /* the most that a node moves along an axis, in cells */
  Numbering numbering;
} Box;

static PetscErrorCode ReadItems(FILE *file, size_t size, size_t count, void *items)
{
  PetscFunctionBeginUser;
  PetscCheck(fread(items, size, count, file) == count, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "The mesh is cut short");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeshAllocate(Mesh *mesh)
{
  const size_t entries = (size_t)mesh->nodes_per_cell * (size_t)mesh->cells;

  PetscFunctionBeginUser;
  PetscCall(
      PetscMalloc3(3 * (size_t)mesh->nodes, &mesh->xyz, mesh->free, &mesh->neighbours, entries, &mesh->cell_nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells fill the rest of the file, so its length tells how many nodes each has. */
static PetscErrorCode CountCellNodes(FILE *file, Mesh *mesh)
{
  const long start = ftell(file), before = start + 24L * mesh->nodes + 4L * mesh->free;

  PetscFunctionBeginUser;
  PetscCheck(fseek(file, 0, SEEK_END) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot seek in the mesh");
  mesh->nodes_per_cell = (int)((ftell(file) - before) / (4L * mesh->cells));
  PetscCheck(fseek(file, start, SEEK_SET) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot seek in the mesh");
  PetscCheck(mesh->nodes_per_cell == mesh->dim + 1 || (mesh->dim == 3 && mesh->nodes_per_cell == 10), PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "The mesh has neither linear cells nor quadratic tetrahedra");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file holds the four sizes and the three arrays of a Mesh, in their order. */
static PetscErrorCode MeshRead(const char path[], Mesh *mesh)
{
  FILE   *file;
  int32_t sizes[4];

  PetscFunctionBeginUser;
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "rb", &file));
  PetscCall(ReadItems(file, sizeof(int32_t), 4, sizes));
  *mesh = (Mesh){.dim = sizes[0], .nodes = sizes[1], .free = sizes[2], .cells = sizes[3]};
  PetscCheck((mesh->dim == 2 || mesh->dim == 3) && mesh->cells > 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ,
             "%s is not from meshes.py", path);
  PetscCall(CountCellNodes(file, mesh));
  PetscCall(MeshAllocate(mesh));
  PetscCall(ReadItems(file, sizeof(double), 3 * (size_t)mesh->nodes, mesh->xyz));
  PetscCall(ReadItems(file, sizeof(int32_t), (size_t)mesh->free, mesh->neighbours));
  PetscCall(ReadItems(file, sizeof(int32_t), (size_t)mesh->nodes_per_cell * (size_t)mesh->cells, mesh->cell_nodes));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The index along each axis of point k in a box with cells + extra points a side, whose last axis varies fastest. */
static void Unravel(const Box *box, PetscInt extra, PetscInt k, PetscInt index[3])
{
  for (PetscInt a = box->dim - 1; a >= 0; k /= box->cells[a--] + extra) index[a] = k % (box->cells[a] + extra);
}

/* Knuth's MMIX generator. */
static uint64_t NextRandom(uint64_t *state)
{
  return *state = *state * 6364136223846793005U + 1442695040888963407U;
}

/* Lists the points of the box in the order in which they are to be numbered. */
static void OrderPoints(const Box *box, int32_t count, int32_t point[])
{
  const int32_t columns = (int32_t)box->cells[0] + 1;
  uint64_t      state   = 1;

  for (int32_t k = 0; k < count; k++) {
    const int32_t other = box->numbering == NUMBERING_RANDOM ? (int32_t)((NextRandom(&state) >> 32) % (k + 1U)) : k;

    if (other < k) point[k] = point[other];
    point[other] = box->numbering == NUMBERING_ROWS ? k % columns * (count / columns) + k / columns : k;
  }
}

/* Gives the free nodes the first numbers, and each node its position. */
static void PlaceNodes(const Box *box, const int32_t point[], Mesh *mesh, int32_t number[])
{
  int32_t  next[2] = {0, mesh->free};
  uint64_t state   = 1;

  for (int32_t k = 0; k < mesh->nodes; k++) {
    const int32_t node     = point[k];
    PetscInt      index[3] = {0};
    double        x[3]     = {0};
    int           fixed    = 0;

    Unravel(box, 1, node, index);
    for (PetscInt a = 0; a < box->dim; a++) {
      const int    on_wall = index[a] == 0 || index[a] == box->cells[a];
      const double shift   = box->jitter * ((double)NextRandom(&state) / 0x1p63 - 1);

      x[a] = ((double)index[a] + (on_wall ? 0 : shift)) / (double)box->cells[a];
      fixed |= box->all_walls ? on_wall : a == 0 && index[a] == 0;
    }
    number[node] = next[fixed]++;
    memcpy(&mesh->xyz[3 * (size_t)number[node]], x, sizeof x);
  }
}

/* A simplex goes from its cell's first corner to the last, one axis at a time. Bit a of a corner is its place along
   axis a. */
static PetscErrorCode MeshCreateBox(const Box *box, Mesh *mesh)
{
  const int triangles[]  = {0, 1, 3, 0, 3, 2},
            tetrahedra[] = {0, 1, 3, 7, 0, 1, 5, 7, 0, 2, 3, 7, 0, 2, 6, 7, 0, 4, 5, 7, 0, 4, 6, 7};
  const int dim = (int)box->dim, per_cell = dim == 2 ? 2 : 6, *corners = dim == 2 ? triangles : tetrahedra;
  int32_t  *point, *number, *next;

  PetscFunctionBeginUser;
  *mesh = (Mesh){.dim = dim, .nodes = 1, .free = 1, .cells = per_cell, .nodes_per_cell = dim + 1};
  for (int a = 0; a < dim; a++) {
    PetscCheck(box->cells[a] > (box->all_walls ? 1 : 0), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "The mesh has no free node: raise -n, -aspect or -cells");
    mesh->cells *= (int32_t)box->cells[a];
    mesh->nodes *= (int32_t)box->cells[a] + 1;
    mesh->free *= (int32_t)box->cells[a] + (box->all_walls ? -1 : a > 0);
  }
  PetscCall(MeshAllocate(mesh));
  PetscCall(PetscMalloc2(mesh->nodes, &point, mesh->nodes, &number));
  OrderPoints(box, mesh->nodes, point);
  PlaceNodes(box, point, mesh, number);
  for (int32_t node = 0; node < mesh->free; node++) mesh->neighbours[node] = dim == 2 ? 7 : 15;
  next = mesh->cell_nodes;
  for (int32_t cell = 0; cell < mesh->cells / per_cell; cell++) {
    PetscInt index[3] = {0};

    Unravel(box, 0, cell, index);
    for (int k = 0; k < per_cell * (dim + 1); k++) {
      PetscInt node = 0;

      for (int a = 0; a < dim; a++) node = node * (box->cells[a] + 1) + index[a] + (corners[k] >> a & 1);
      *next++ = number[node];
    }
  }
  PetscCall(PetscFree2(point, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The box's jitter leaves no two cells alike, and turns none inside out. */
PetscErrorCode MeshCreateFromOptions(MeshKind kind, MatType matrix_type, Mesh *mesh)
{
  const char *const numberings[]             = {"columns", "rows", "random"};
  Box               box                      = {.dim = 3, .all_walls = PETSC_TRUE, .jitter = 0.15};
  char              path[PETSC_MAX_PATH_LEN] = "";
  PetscInt          n = 16, aspect = 1, numbering = NUMBERING_COLUMNS;
  PetscReal         diffusivity = 2e-5;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", path, sizeof path, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-aspect", &aspect, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-cells", box.cells, &box.dim, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-numbering", numberings, 3, &numbering, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-diffusivity", &diffusivity, NULL));
  if (kind != MESH_BOX) box = (Box){.dim = 2, .cells = {n, aspect * n}};
  box.numbering = (Numbering)numbering;
  PetscCheck(box.dim >= 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Give -cells two or three numbers, as in 32,32");
  PetscCall(kind == MESH_FILE ? MeshRead(path, mesh) : MeshCreateBox(&box, mesh));
  mesh->contrast    = kind == MESH_BOX ? 30 : 100;
  mesh->diffusivity = diffusivity;
  mesh->matrix_type = matrix_type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Simplex MeshGetCell(const Mesh *mesh, PetscInt cell)
{
  PetscReal corners[4][3] = {{0}};

  for (int a = 0; a <= mesh->dim; a++) {
    for (int i = 0; i < 3; i++) corners[a][i] = Position(mesh, CellNodes(mesh, cell)[a])[i];
  }
  return SimplexFromCorners(mesh->dim, mesh->nodes_per_cell > mesh->dim + 1 ? 2 : 1, corners);
}

PetscErrorCode MeshDestroy(Mesh *mesh)
{
  return PetscFree3(mesh->xyz, mesh->neighbours, mesh->cell_nodes);
}
