<?php

declare(strict_types=1);

$text = is_string($_POST['text'] ?? null) ? mb_scrub($_POST['text']) : "# Hello\n\nPHP has rendered this with **npm**.";
?>
<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="color-scheme" content="light dark">
  <title>Markdown</title>
  <link rel="icon" href="data:,">
</head>
<body style="max-width: 40rem; margin: 3rem auto; padding: 0 1rem; font: 1rem / 1.5 system-ui, sans-serif">
  <form method="post">
    <textarea name="text" aria-label="Markdown" rows="8" maxlength="20000" style="width: 100%"><?= htmlspecialchars($text) ?></textarea>
    <button>Render</button>
  </form>
  <article><?= markdown(mb_substr($text, 0, 20000)) ?></article>
</body>
</html>
