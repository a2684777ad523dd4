/* The parser of each format, and what the parsers share. */
#ifndef FORMATS_H
#define FORMATS_H

#include "matrix_file.h"

#define BANNER "%%MatrixMarket matrix coordinate real general"

bool MatrixMarketRecognize(const unsigned char bytes[], size_t size);
bool MatrixMarketParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error);

bool BinaryFileRecognize(const unsigned char bytes[], size_t size);
bool BinaryFileParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error);

bool PlainVectorParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error);

/* Reads a whole word of the given line as a finite number. `overlong` says that the word may have been cut. */
bool NumberParse(const char written[], bool overlong, long line, double *value, ReadError *error);

/* Reads a file, and unpacks it if it is gzipped. The caller frees *bytes, even after a failure. */
bool FileLoad(const char path[], unsigned char **bytes, size_t *size, ReadError *error);

bool MatrixFileReserve(MatrixFile *matrix, size_t count, ReadError *error);

/* Appends an entry to the reserved space, unless it is zero. */
void MatrixFileAppend(MatrixFile *matrix, MatrixEntry entry);

void ReadErrorSet(ReadError *error, long line, const char format[], ...) __attribute__((format(printf, 3, 4)));

/* Returns false from the calling function, with the error set, unless the condition holds. */
#define ReadCheck(condition, error, line, ...)                                                                         \
  do {                                                                                                                 \
    if (!(condition)) {                                                                                                \
      ReadErrorSet(error, line, __VA_ARGS__);                                                                          \
      return false;                                                                                                    \
    }                                                                                                                  \
  } while (0)

#endif
