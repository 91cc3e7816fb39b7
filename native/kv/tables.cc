#include "kv/tables.h"

#include <sodium.h>

namespace ephpm::kv {
namespace {

constexpr std::string_view kTotalsRow = "T";
constexpr std::array<const char*, kTableCount> kNames = {nullptr, "items", "chunks", "expiry"};
constexpr size_t kPageBytes = 4096;
// LMDB gives a longer value a page of its own.
constexpr size_t kLongestInLeaf = 2000;
constexpr size_t kRowOverhead = 10;

MDB_val Val(std::string_view bytes) { return {bytes.size(), const_cast<char*>(bytes.data())}; }
std::string_view View(MDB_val val) { return {static_cast<const char*>(val.mv_data), val.mv_size}; }

// As keys come and go, a B-tree's pages settle at about half full.
int64_t CostOf(Tables::Row row) {
  const bool has_own_page = row.value.size() > kLongestInLeaf;
  const size_t in_leaf = kRowOverhead + row.key.size() + (has_own_page ? sizeof(size_t) : row.value.size());
  return static_cast<int64_t>(2 * in_leaf + (has_own_page ? kPageBytes : 0));
}

uint64_t DigestOf(Tables::Row row) {
  const auto hash = [](std::string_view bytes, uint64_t seed) {
    const std::array<uint64_t, 2> key = {seed, 0};
    uint64_t result = 0;
    crypto_shorthash_siphash24(reinterpret_cast<unsigned char*>(&result),
                               reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
                               reinterpret_cast<const unsigned char*>(key.data()));
    return result;
  };
  return hash(row.value, hash(row.key, 0));
}

std::optional<Tables::Row> Move(MDB_cursor* cursor, MDB_val key, MDB_cursor_op how) {
  MDB_val value = {};
  const int code = mdb_cursor_get(cursor, &key, &value, how);
  if (code == MDB_NOTFOUND) return std::nullopt;
  Check(code);
  return Tables::Row{View(key), View(value)};
}

}  // namespace

Schema Schema::Open(MDB_txn* txn, bool may_create, bool keeps_digest) {
  Schema schema = {{}, {}, keeps_digest};
  for (size_t i = 0; i < kTableCount; i++)
    Check(mdb_dbi_open(txn, kNames[i], may_create ? MDB_CREATE : 0, &schema.tables[i]));
  Tables tables(txn, schema);
  if (may_create && !tables.Get(kMain, kTotalsRow)) {
    randombytes_buf(tables.totals().secret.data(), sizeof(Secret));
    tables.SaveTotals();
  }
  schema.secret = tables.totals().secret;
  return schema;
}

std::optional<std::string_view> Tables::Get(Table table, std::string_view key) const {
  MDB_val wanted = Val(key);
  MDB_val value = {};
  const int code = mdb_get(txn_, schema_.tables[table], &wanted, &value);
  if (code == MDB_NOTFOUND) return std::nullopt;
  Check(code);
  return View(value);
}

void Tables::Put(Table table, std::string_view key, std::string_view value) {
  if (const auto old = Get(table, key)) Count({key, *old}, -1);
  Count({key, value}, 1);
  MDB_val name = Val(key);
  MDB_val data = Val(value);
  Check(mdb_put(txn_, schema_.tables[table], &name, &data, 0));
}

void Tables::Erase(Table table, std::string_view key) {
  const auto old = Get(table, key);
  if (!old) return;
  Count({key, *old}, -1);
  MDB_val name = Val(key);
  Check(mdb_del(txn_, schema_.tables[table], &name, nullptr));
}

std::optional<Tables::Row> Tables::First(Table table, std::string_view prefix) const {
  std::optional<Row> first;
  Each(table, prefix, prefix, [&first](Row row) {
    first = row;
    return false;
  });
  return first;
}

Totals& Tables::totals() {
  if (totals_) return *totals_;
  const auto stored = Get(kMain, kTotalsRow);
  return totals_.emplace(stored ? Load<Totals>(*stored) : Totals{});
}

void Tables::SaveTotals() {
  MDB_val name = Val(kTotalsRow);
  MDB_val data = Val(BytesOf(totals()));
  Check(mdb_put(txn_, schema_.tables[kMain], &name, &data, 0));
}

uint64_t Tables::PageBytes() const {
  uint64_t bytes = 0;
  for (const MDB_dbi table : schema_.tables) {
    MDB_stat stat = {};
    Check(mdb_stat(txn_, table, &stat));
    bytes += (stat.ms_branch_pages + stat.ms_leaf_pages + stat.ms_overflow_pages) * stat.ms_psize;
  }
  return bytes;
}

bool Tables::AreWhole() {
  uint64_t digest = 0;
  bool is_sorted = true;
  for (const Table table : {kMain, kItems, kChunks, kExpiry}) {
    std::string_view last;
    Each(table, {}, {}, [&](Row row) {
      // This also ends a walk over pages that form a circle.
      if (row.key <= last) return is_sorted = false;
      last = row.key;
      const char kind = row.key[0];
      if (table != kMain || kind == kNamespaceRow || kind == kCountRow || kind == kGarbageRow) digest ^= DigestOf(row);
      return true;
    });
  }
  return is_sorted && digest == totals().digest;
}

Tables::Cursor Tables::OpenCursor(Table table) const {
  MDB_cursor* cursor = nullptr;
  Check(mdb_cursor_open(txn_, schema_.tables[table], &cursor));
  return {cursor, mdb_cursor_close};
}

std::optional<Tables::Row> Tables::Seek(const Cursor& cursor, std::string_view from) {
  return Move(cursor.get(), Val(from), from.empty() ? MDB_FIRST : MDB_SET_RANGE);
}

std::optional<Tables::Row> Tables::Next(const Cursor& cursor) { return Move(cursor.get(), {}, MDB_NEXT); }

void Tables::Count(Row row, int sign) {
  const int64_t change = sign * CostOf(row);
  has_changed_ = true;
  growth_ += change;
  totals().used += change;
  if (schema_.keeps_digest) totals().digest ^= DigestOf(row);
}

}  // namespace ephpm::kv
