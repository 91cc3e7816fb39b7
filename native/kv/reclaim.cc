#include "kv/reclaim.h"

#include <algorithm>
#include <random>

namespace ephpm::kv {
namespace {

constexpr size_t kRowsAtOnce = 32;
constexpr int64_t kBytesAtOnce = 256 << 10;
constexpr size_t kSampleSize = 32;
constexpr size_t kEvictedOfSample = 4;

std::optional<Slot> FirstExpired(Items& items) {
  const auto row = items.tables().First(kExpiry, {});
  if (!row || static_cast<int64_t>(BigEndian(Load<uint64_t>(row->key))) > items.Now()) return std::nullopt;
  return Load<Slot>(row->key.substr(sizeof(uint64_t)));
}

std::optional<Tables::Row> FirstGarbage(Items& items) { return items.tables().First(kMain, {&kGarbageRow, 1}); }

bool RemoveOneExpired(Items& items) {
  const auto slot = FirstExpired(items);
  const auto item = slot ? items.Find(*slot) : std::nullopt;
  if (slot && !item) throw Error("the KV store is damaged");
  if (!item) return false;
  items.Remove(*item);
  items.tables().totals().expired++;
  return true;
}

bool RemoveOneOfGarbage(Items& items) {
  const auto garbage = FirstGarbage(items);
  if (!garbage) return false;
  const std::string key(garbage->key);
  const Table table = key[1] == kItems ? kItems : kChunks;
  const auto row = items.tables().First(table, std::string_view(key).substr(2));
  if (!row) {
    items.tables().Erase(kMain, key);
  } else if (table == kItems) {
    items.Remove(Item::Of(*row));
  } else {
    items.tables().Erase(kChunks, std::string(row->key));
  }
  return true;
}

// Each namespace is picked by its number of keys, so that a small one keeps the keys that it uses.
std::vector<Item> Sample(Tables& tables) {
  std::vector<std::string_view> spaces;
  std::vector<double> counts;
  const std::string_view prefix(&kCountRow, 1);
  tables.Each(kMain, prefix, prefix, [&](Tables::Row row) {
    if (const auto count = Load<uint64_t>(row.value)) {
      spaces.push_back(row.key.substr(1));
      counts.push_back(static_cast<double>(count));
    }
    return true;
  });
  std::vector<Item> sample;
  std::minstd_rand random((tables.clock() * 0x9e3779b97f4a7c15) >> 33);
  std::discrete_distribution<size_t> pick(counts.begin(), counts.end());
  std::uniform_int_distribution<uint64_t> any_hash;
  for (size_t i = 0; i < kSampleSize && !spaces.empty(); i++) {
    const std::string_view space = spaces[pick(random)];
    std::optional<Tables::Row> found;
    tables.Each(kItems, space, std::string(space).append(BytesOf(any_hash(random))), [&found](Tables::Row row) {
      found = row;
      return false;
    });
    if (!found) found = tables.First(kItems, space);
    if (found) sample.push_back(Item::Of(*found));
  }
  return sample;
}

}  // namespace

bool HasWaste(Items& items) { return FirstGarbage(items) || FirstExpired(items); }

bool RemoveWaste(Items& items) {
  size_t removed = 0;
  while (removed < kRowsAtOnce && -items.tables().growth() < kBytesAtOnce &&
         (RemoveOneExpired(items) || RemoveOneOfGarbage(items)))
    removed++;
  return removed > 0;
}

bool Evict(Items& items, Shared& shared, uint64_t bytes) {
  Tables& tables = items.tables();
  const uint64_t now = tables.clock();
  std::vector<std::pair<uint64_t, Slot>> aged;
  for (const Item& item : Sample(tables)) {
    const uint32_t since_read = static_cast<uint32_t>(now) - shared.LastRead(item.slot.hash[1]);
    const uint64_t since_written = now - item.head.version;
    aged.emplace_back(std::min<uint64_t>(since_read, since_written), item.slot);
  }
  std::sort(aged.begin(), aged.end(), [](const auto& a, const auto& b) { return a.first > b.first; });
  for (size_t i = 0; i < aged.size() && i < kEvictedOfSample; i++) {
    // The sample may have it twice.
    const auto item = items.Find(aged[i].second);
    if (!item) continue;
    items.Remove(*item);
    tables.totals().evicted++;
    // How much that has freed shows only once its garbage has gone.
    if (-tables.growth() >= static_cast<int64_t>(bytes) || FirstGarbage(items)) break;
  }
  return !aged.empty();
}

}  // namespace ephpm::kv
