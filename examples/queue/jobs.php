<?php

declare(strict_types=1);

/** @return list<int> */
function primeFactors(int $n): array
{
    if ($n < 2 || $n > 10 ** 15) {
        throw new RangeException('n must be from 2 to 10^15.');
    }
    $factors = [];
    for ($divisor = 2; $divisor * $divisor <= $n; $divisor++) {
        for (; $n % $divisor === 0; $n = intdiv($n, $divisor)) {
            $factors[] = $divisor;
        }
    }
    return $n > 1 ? [...$factors, $n] : $factors;
}

while (frankenphp_handle_request(fn (array $job): array => primeFactors($job['n'])));
