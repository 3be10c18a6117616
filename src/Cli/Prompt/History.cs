namespace Threaded.Cli.Prompt;

/// <summary>Earlier lines, oldest first. Those that may hold a secret can be recalled in this session, but never reach the file.</summary>
internal sealed class History
{
    public const int Capacity = 1000;

    private readonly List<string> _lines = [];
    private readonly Action<string> _warn;
    private string? _path;

    private History(string path, Action<string> warn) => (_path, _warn) = (path, warn);

    public IReadOnlyList<string> Lines => _lines;

    public static History Load(string path, Action<string> warn)
    {
        var history = new History(path, warn);
        history.UseFile(history.ReadFile);
        return history;
    }

    /// <summary>Goes by the words rather than the command's grammar, so that a line with a mistake in it is caught too.</summary>
    public static bool MayHoldSecret(string line)
    {
        line = line.ToLowerInvariant();
        string[] words = WordSplitter.Split(line) ?? line.Split([' ', '\t', '"', '\''], StringSplitOptions.RemoveEmptyEntries);
        return words.SkipWhile(word => long.TryParse(word, out _)).ToArray() switch
        {
            ["auth", ..] or ["acl", "setuser" or "getuser" or "deluser", ..] => true,
            ["hello" or "migrate", .. var rest] => rest.Any(word => word is "auth" or "auth2"),
            ["config" or "sentinel", .. var rest] => rest.Contains("set") && rest.Any(IsSecretSetting),
            _ => false,
        };
    }

    public void Add(string line)
    {
        if (string.IsNullOrWhiteSpace(line) || (_lines is [.., var last] && last == line)) return;
        if (_lines.Count == Capacity) _lines.RemoveAt(0);
        _lines.Add(line);
        if (!MayHoldSecret(line)) UseFile(path => Write(path, FileMode.Append, [line]));
    }

    private static bool IsSecretSetting(string name) => name is "requirepass" or "masterauth" or "masteruser" or "auth-user" or "sentinel-user"
        || name.EndsWith("-pass", StringComparison.Ordinal);

    private static void Write(string path, FileMode mode, IEnumerable<string> lines)
    {
        var how = new FileStreamOptions { Mode = mode, Access = FileAccess.Write, Share = FileShare.ReadWrite };
        if (!OperatingSystem.IsWindows()) how.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        using var file = new FileStream(path, how);
        foreach (string line in lines) file.Write(ByteText.Encode(line + "\n"));
    }

    // Lines are appended, so that sessions side by side keep each other's, and the file is cut back here.
    private void ReadFile(string path)
    {
        if (!File.Exists(path)) return;
        string[] saved = ByteText.Decode(File.ReadAllBytes(path)).Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);
        _lines.AddRange(saved.TakeLast(Capacity));
        if (saved.Length > 2 * Capacity) Write(path, FileMode.Create, _lines);
    }

    private void UseFile(Action<string> use)
    {
        try
        {
            if (_path is not null) use(_path);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            _path = null;
            _warn($"The history will not be saved: {failure.Message}");
        }
    }
}
