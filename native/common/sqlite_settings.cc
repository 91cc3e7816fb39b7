// Gives each connection to the database of [db.sqlite] its settings. src/features/database/sqlite.ts writes the
// variables read here.
#include <cstdlib>
#include <cstring>
#include <string>

#include "common/interpose.h"

// SQLite's own header is not needed to build against a libphp from elsewhere.
struct sqlite3;

namespace ephpm {

extern "C" {
int OpenDatabase(const char* path, sqlite3** database, int flags, const char* vfs) EPHPM_REPLACES(sqlite3_open_v2);
int SetBusyTimeout(sqlite3* database, int milliseconds) EPHPM_REPLACES(sqlite3_busy_timeout);
}

namespace {

// What PDO sets right after opening, unless the script has asked for something else.
constexpr int kPdoDefaultTimeout = 60000;

// The value of `variable` if `database` is the configured one, else null.
const char* SettingOf(sqlite3* database, const char* variable) {
  const char* configured = getenv("_EPHPM_SQLITE_PATH");
  if (configured == nullptr) return nullptr;
  static const auto file_name = EPHPM_ORIGINAL(const char* (*)(sqlite3*, const char*), sqlite3_db_filename);
  const char* path = file_name(database, "main");
  return path != nullptr && strcmp(path, configured) == 0 ? getenv(variable) : nullptr;
}

}  // namespace

int OpenDatabase(const char* path, sqlite3** database, int flags, const char* vfs) {
  static const auto open = EPHPM_ORIGINAL(decltype(&OpenDatabase), sqlite3_open_v2);
  static const auto execute = EPHPM_ORIGINAL(int (*)(sqlite3*, const char*, void*, void*, char**), sqlite3_exec);
  const int result = open(path, database, flags, vfs);
  const char* mode = result == 0 ? SettingOf(*database, "_EPHPM_SQLITE_JOURNAL_MODE") : nullptr;
  if (mode == nullptr) return result;
  SetBusyTimeout(*database, kPdoDefaultTimeout);
  // This fails on a read-only connection, which is then left as it is.
  execute(*database, (std::string("PRAGMA journal_mode=") + mode).c_str(), nullptr, nullptr, nullptr);
  return result;
}

int SetBusyTimeout(sqlite3* database, int milliseconds) {
  static const auto set = EPHPM_ORIGINAL(decltype(&SetBusyTimeout), sqlite3_busy_timeout);
  const char* ours = milliseconds == kPdoDefaultTimeout ? SettingOf(database, "_EPHPM_SQLITE_BUSY_TIMEOUT") : nullptr;
  return set(database, ours != nullptr ? static_cast<int>(strtol(ours, nullptr, 10)) : milliseconds);
}

}  // namespace ephpm
