// The format is that of the GNU gettext manual, "The Format of GNU MO Files".
#include "gettext/catalog.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstring>
#include <list>
#include <mutex>
#include <tuple>

#include "common/unique_fd.h"

namespace ephpm::gettext {
namespace {

constexpr uint32_t kMagic = 0x950412de;
constexpr size_t kHeaderSize = 20;
constexpr off_t kMaxFileSize = off_t{64} << 20;
constexpr size_t kMaxKept = 256;

using FileVersion = std::tuple<dev_t, ino_t, off_t, time_t, long>;
using Kept = std::list<std::pair<FileVersion, std::shared_ptr<const Catalog>>>;

// Protects `kept`, in which the latest used is first.
std::mutex mutex;
Kept kept;

FileVersion VersionOf(const struct stat& status) {
  return {status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
}

std::shared_ptr<const Catalog> FindKept(const FileVersion& version) {
  const std::lock_guard lock(mutex);
  const auto found = std::find_if(kept.begin(), kept.end(), [&](const auto& one) { return one.first == version; });
  if (found == kept.end()) return nullptr;
  kept.splice(kept.begin(), kept, found);
  return found->second;
}

void Keep(const FileVersion& version, const std::shared_ptr<const Catalog>& catalog) {
  const std::lock_guard lock(mutex);
  kept.remove_if([&](const auto& one) {
    return std::get<0>(one.first) == std::get<0>(version) && std::get<1>(one.first) == std::get<1>(version);
  });
  kept.emplace_front(version, catalog);
  if (kept.size() > kMaxKept) kept.pop_back();
}

std::optional<std::string> Read(const std::string& path, size_t size) {
  const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string content(size, '\0');
  for (size_t done = 0; done < size;) {
    const ssize_t count = read(file.get(), content.data() + done, size - done);
    if (count <= 0) return std::nullopt;
    done += count;
  }
  return content;
}

}  // namespace

std::shared_ptr<const Catalog> Catalog::Load(const std::string& path) {
  struct stat status = {};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_size > kMaxFileSize) return nullptr;
  std::shared_ptr<const Catalog> catalog = FindKept(VersionOf(status));
  if (catalog == nullptr) {
    auto content = Read(path, status.st_size);
    if (!content) return nullptr;
    catalog = std::make_shared<Catalog>(std::move(*content));
    Keep(VersionOf(status), catalog);
  }
  return catalog->messages_.empty() ? nullptr : catalog;
}

Catalog::Catalog(std::string content) : content_(std::move(content)) {
  Index();
  const std::string_view header = Find("", std::nullopt).value_or("");
  plural_rule_ = PluralRule(header);
  constexpr std::string_view kCharset = "charset=";
  const size_t at = header.find(kCharset);
  if (at == std::string_view::npos) return;
  const std::string_view rest = header.substr(at + kCharset.size());
  charset_ = rest.substr(0, rest.find_first_of(" \t\n"));
}

// What points outside the file is left out.
void Catalog::Index() {
  const std::string_view file = content_;
  if (file.size() < kHeaderSize) return;
  bool is_swapped = false;
  const auto word = [&](size_t offset) -> size_t {
    uint32_t value = 0;
    memcpy(&value, file.data() + offset, sizeof value);
    return is_swapped ? __builtin_bswap32(value) : value;
  };
  is_swapped = word(0) != kMagic;
  const size_t count = word(8);
  const size_t ids = word(12);
  const size_t texts = word(16);
  const size_t major_revision = word(4) >> 16;
  if (word(0) != kMagic || major_revision > 1 || std::max(ids, texts) + count * 8 > file.size()) return;

  const auto string_at = [&](size_t entry) -> std::optional<std::string_view> {
    if (word(entry + 4) + word(entry) > file.size()) return std::nullopt;
    return file.substr(word(entry + 4), word(entry));
  };
  for (size_t i = 0; i < count; i++) {
    const auto id = string_at(ids + i * 8);
    const auto text = string_at(texts + i * 8);
    // The plural's id follows the singular's, and is not looked up.
    if (id && text) messages_.emplace(id->substr(0, id->find('\0')), *text);
  }
}

std::optional<std::string_view> Catalog::Find(std::string_view id, std::optional<uint64_t> count) const {
  const auto found = messages_.find(id);
  if (found == messages_.end()) return std::nullopt;
  std::string_view forms = found->second;
  for (uint64_t form = count ? plural_rule_.FormOf(*count) : 0; form > 0; form--) {
    const size_t end = forms.find('\0');
    // It has too few, and the first stands in.
    if (end == std::string_view::npos) return found->second.substr(0, found->second.find('\0'));
    forms.remove_prefix(end + 1);
  }
  return forms.substr(0, forms.find('\0'));
}

}  // namespace ephpm::gettext
