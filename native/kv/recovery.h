// Commits are not synced to the disk. That is safe for as long as the kernel lives, but a power cut can tear the file.
#pragma once

#include <lmdb.h>

#include <string>

namespace ephpm::kv {

// Writes a copy without free pages to `path`, and syncs it.
void WriteCopy(MDB_env* env, const std::string& path);

// For the first process to open a durable store. If the file is from before this boot, or from elsewhere, it is
// checked and rewritten, and a damaged one gives way to the checkpoint. Returns true if the file has no free pages now.
bool Recover(const std::string& dir);

// Call once the file exists, before it is written to.
void MarkAsChecked(const std::string& dir);

}  // namespace ephpm::kv
