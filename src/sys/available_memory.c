#include "sys/available_memory.h"
#include <sys/resource.h>
#include <unistd.h>

#define KIB 1024.0

/* What a node is taken to have where the system does not even tell the size of its memory. */
#define ASSUMED_BYTES (2 * KIB * KIB * KIB)

/* The number after `key` on the first line that starts with it; `otherwise` if there is no such file or number. */
static double ReadNumber(const char folder[], const char name[], const char key[], double otherwise)
{
  const size_t length = strlen(key);
  char         path[2 * PETSC_MAX_PATH_LEN], line[256], *end;
  double       number = otherwise;
  FILE        *file;

  if (snprintf(path, sizeof(path), "%s/%s", folder, name) >= (int)sizeof(path)) return otherwise;
  file = fopen(path, "r");
  if (!file) return otherwise;
  while (fgets(line, sizeof(line), file)) {
    if (strncmp(line, key, length) != 0) continue;
    number = strtod(line + length, &end);
    if (end == line + length) number = otherwise;
    break;
  }
  (void)fclose(file);
  return number;
}

/* Without Linux's own figure, half of the physical memory is taken to be available. */
static double SystemHeadroom(void)
{
  const double available = ReadNumber("/proc", "meminfo", "MemAvailable:", -1);

  if (available >= 0) return KIB * available;
#if defined(_SC_PHYS_PAGES)
  if (sysconf(_SC_PHYS_PAGES) > 0) return 0.5 * (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
#endif
  return ASSUMED_BYTES;
}

/* Where a version of control groups keeps its figures. Usage includes cached files, which the kernel can drop. */
typedef struct {
  const char *hierarchy, *limit, *usage, *cache_key;
} ControlGroupFiles;

static const ControlGroupFiles version1 = {"/memory", "memory.limit_in_bytes", "memory.usage_in_bytes",
                                           "total_inactive_file "};
static const ControlGroupFiles version2 = {"", "memory.max", "memory.current", "inactive_file "};

/* Shortens `group` on the way up to the root, which is all that a container may see of the hierarchy. */
static double HierarchyHeadroom(const ControlGroupFiles *files, const char mount[], char group[])
{
  double least = INFINITY;

  for (;;) {
    char  folder[PETSC_MAX_PATH_LEN];
    char *last = strrchr(group, '/');

    if (snprintf(folder, sizeof(folder), "%s%s%s", mount, files->hierarchy, group) < (int)sizeof(folder)) {
      const double used =
          ReadNumber(folder, files->usage, "", 0) - ReadNumber(folder, "memory.stat", files->cache_key, 0);

      least = fmin(least, ReadNumber(folder, files->limit, "", INFINITY) - used);
    }
    if (!last) return fmax(least, 0);
    *last = '\0';
  }
}

PetscLogDouble ControlGroupHeadroom(const char membership[], const char mount[])
{
  FILE  *file  = fopen(membership, "r");
  double least = INFINITY;
  char   line[PETSC_MAX_PATH_LEN];

  if (!file) return least;
  while (fgets(line, sizeof(line), file)) { /* a line is number:controllers:group */
    char *controllers = strchr(line, ':'), *group = controllers ? strchr(++controllers, ':') : NULL;

    if (!group) continue;
    *group++                    = '\0';
    group[strcspn(group, "\n")] = '\0';
    if (!*controllers) least = fmin(least, HierarchyHeadroom(&version2, mount, group));
    else if (strstr(controllers, "memory")) least = fmin(least, HierarchyHeadroom(&version1, mount, group));
  }
  (void)fclose(file);
  return least;
}

/* `usage_key` names the line of /proc/self/status that the limit applies to. */
static double LimitHeadroom(int resource, const char usage_key[])
{
  struct rlimit limit;

  if (getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY) return INFINITY;
  return fmax((double)limit.rlim_cur - KIB * ReadNumber("/proc/self", "status", usage_key, 0), 0);
}

PetscErrorCode MemoryGetAvailable(MPI_Comm comm, PetscLogDouble *bytes)
{
  double      shared = fmin(SystemHeadroom(), ControlGroupHeadroom("/proc/self/cgroup", "/sys/fs/cgroup"));
  double      own    = fmin(LimitHeadroom(RLIMIT_AS, "VmSize:"), LimitHeadroom(RLIMIT_DATA, "VmData:"));
  PetscMPIInt rank_on_node;
  MPI_Comm    node;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_rank(node, &rank_on_node));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &shared, 1, MPI_DOUBLE, MPI_MIN, node));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_DOUBLE, MPI_SUM, node));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes = rank_on_node ? 0 : fmin(shared, own);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
