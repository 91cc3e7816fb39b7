// File operations that throw Error.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/unique_fd.h"

namespace ephpm::kv {

// Private if it is created, and never through a symlink.
UniqueFd OpenFile(const std::string& path, int flags);
// All zero if there is no such file. A symlink is not followed.
struct stat StatusOf(const std::string& path);
inline bool Exists(const std::string& path) { return StatusOf(path).st_nlink > 0; }

// Up to 256 bytes of it.
std::optional<std::string> ReadShortFile(const std::string& path);
void WriteShortFile(const std::string& path, std::string_view text);

// A file is written under its draft's name, and then put in place, whole even after a power cut.
inline std::string DraftOf(const std::string& path) { return path + ".new"; }
void PutInPlace(const UniqueFd& draft, const std::string& path);

// A write to a mapped file for which there is no space would kill the process.
void Reserve(int fd, uint64_t bytes, const std::string& path);

}  // namespace ephpm::kv
