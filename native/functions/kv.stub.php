<?php

/** @generate-class-entries */

/** Null if the key is missing, or is a hash. */
function ephpm_kv_get(string $key): ?string {}

/** $ttl is in seconds, and 0 is none. False if the store is full. */
function ephpm_kv_set(string $key, string $value, int $ttl = 0): bool {}

/** True only if the key was missing. */
function ephpm_kv_setnx(string $key, string $value, int $ttl = 0): bool {}

/** 1, or 0 if the key was missing. */
function ephpm_kv_del(string $key): int {}

function ephpm_kv_exists(string $key): bool {}

/** 0 removes the expiry. False if the key is missing. */
function ephpm_kv_expire(string $key, int $ttl): bool {}

/** Removes all of this site's keys. */
function ephpm_kv_flush_all(): bool {}

/** A missing key counts as 0. False if it holds no integer, if the result would overflow, or if the store is full. */
function ephpm_kv_incr(string $key): int|false {}

function ephpm_kv_decr(string $key): int|false {}

function ephpm_kv_incr_by(string $key, int $delta): int|false {}

/** Seconds, rounded up. -1 if the key has no expiry, and -2 if it is missing. */
function ephpm_kv_ttl(string $key): int {}

/** The same in milliseconds. */
function ephpm_kv_pttl(string $key): int {}

/**
 * Returns once the key differs from that version of it, and at once for version 0. False on a timeout.
 *
 * @return array|false With an int "version", and a "value" that is a string or null.
 */
function ephpm_kv_wait(string $key, int $last_version, int $timeout_ms): array|false {}
