#include "rules/password.h"

#include <crypt.h>
#include <md5.h>

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>

namespace ephpm::rules {
namespace {

constexpr std::string_view kApr1 = "$apr1$";
constexpr size_t kMaxSalt = 8;
constexpr int kRounds = 1000;

std::string Md5(const std::string& text) {
  MD5_CTX context;
  MD5Init(&context);
  MD5Update(&context, reinterpret_cast<const uint8_t*>(text.data()), text.size());
  std::string digest(MD5_DIGEST_LENGTH, '\0');
  MD5Final(reinterpret_cast<uint8_t*>(digest.data()), &context);
  return digest;
}

// crypt's base 64, of the digest's bytes in the order that MD5-crypt gives them.
std::string Encode(const std::string& digest) {
  constexpr std::string_view kDigits = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
  constexpr std::array<size_t, MD5_DIGEST_LENGTH> kOrder = {12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11};
  std::string text;
  uint32_t bits = 0;
  int count = 0;
  for (const size_t index : kOrder) {
    bits |= static_cast<uint32_t>(static_cast<uint8_t>(digest[index])) << count;
    for (count += 8; count >= 6; count -= 6, bits >>= 6) text += kDigits[bits & 63];
  }
  return text + kDigits[bits];
}

// MD5-crypt under another prefix. The prefix is hashed too, so libcrypt's own cannot stand in.
std::string Apr1(const std::string& salt, const std::string& password) {
  std::string first = password + std::string(kApr1) + salt;
  const std::string alternate = Md5(password + salt + password);
  for (size_t i = 0; i < password.size(); i++) first += alternate[i % alternate.size()];
  for (size_t bits = password.size(); bits != 0; bits >>= 1) first += (bits & 1) != 0 ? '\0' : password[0];

  std::string digest = Md5(first);
  for (int round = 0; round < kRounds; round++) {
    const bool is_odd = round % 2 != 0;
    std::string input = is_odd ? password : digest;
    if (round % 3 != 0) input += salt;
    if (round % 7 != 0) input += password;
    digest = Md5(input.append(is_odd ? digest : password));
  }
  return std::string(kApr1) + salt + '$' + Encode(digest);
}

}  // namespace

std::string HashLike(const std::string& stored, const std::string& password) {
  if (stored.compare(0, kApr1.size(), kApr1) == 0) {
    const std::string rest = stored.substr(kApr1.size(), kMaxSalt);
    return Apr1(rest.substr(0, rest.find('$')), password);
  }
  const auto work = std::make_unique<crypt_data>();
  const char* hash = crypt_rn(password.c_str(), stored.c_str(), work.get(), sizeof(crypt_data));
  return hash != nullptr ? hash : "";
}

}  // namespace ephpm::rules
