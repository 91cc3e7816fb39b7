// Which database a connection leads to.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace ephpm {

// src/features/observability/records.ts has the same list.
enum Dialect : uint8_t { kMysql, kPostgres, kSqlite, kOtherSql };

// `driver` is PDO's name for it.
Dialect DialectOf(std::string_view driver);

// "HOST\0PORT\0DATABASE", from a DSN without its prefix. Any of them may be empty.
std::string ServerIn(std::string_view dsn);

// The same, with no database. `host` may start with "p:", and end with a port or a socket.
std::string MysqliServer(std::string_view host, std::string_view port);

}  // namespace ephpm
