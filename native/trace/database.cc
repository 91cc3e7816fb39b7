#include "trace/database.h"

#include <algorithm>

namespace ephpm {
namespace {

// docs/limits.md states it.
constexpr size_t kMaxValue = 200;

}  // namespace

Dialect DialectOf(std::string_view driver) {
  return driver == "mysql" ? kMysql : driver == "pgsql" ? kPostgres : driver == "sqlite" ? kSqlite : kOtherSql;
}

std::string ServerIn(std::string_view dsn) {
  std::string_view host;
  std::string_view port;
  std::string_view database;
  // Each driver has its own way to quote a password, so nothing after one is read.
  dsn = dsn.substr(0, std::min(dsn.find("password"), dsn.find('\0')));
  while (!dsn.empty()) {
    const std::string_view pair = dsn.substr(0, dsn.find_first_of("; "));
    dsn.remove_prefix(std::min(pair.size() + 1, dsn.size()));
    const size_t equals = pair.find('=');
    if (equals == std::string_view::npos) continue;
    const std::string_view key = pair.substr(0, equals);
    std::string_view value = pair.substr(equals + 1, kMaxValue);
    if (value.size() >= 2 && value.front() == '\'' && value.back() == '\'') value = value.substr(1, value.size() - 2);
    if (key == "host" || key == "unix_socket") host = value;
    if (key == "port") port = value;
    if (key == "dbname") database = value;
  }
  return std::string(host).append(1, '\0').append(port).append(1, '\0').append(database);
}

std::string MysqliServer(std::string_view host, std::string_view port) {
  host = host.substr(0, std::min(host.find('\0'), kMaxValue));
  if (host.substr(0, 2) == "p:") host.remove_prefix(2);
  // More colons than one make an IPv6 address.
  if (const size_t colon = host.find(':'); colon != std::string_view::npos && colon == host.rfind(':')) {
    port = host.substr(colon + 1);
    host = host.substr(0, colon);
  }
  return std::string(host).append(1, '\0').append(port.substr(0, std::min(port.find('\0'), kMaxValue)));
}

}  // namespace ephpm
