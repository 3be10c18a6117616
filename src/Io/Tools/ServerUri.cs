using System.Globalization;

namespace Threaded.Io.Tools;

/// <summary>The value of -u. Each part that the URI leaves out is null.</summary>
internal sealed record ServerUri(bool UsesTls, string? Host, int? Port, int? Database, string? User, string? Password)
{
    public static ServerUri Parse(string text)
    {
        // The message leaves the URI out, because it may hold a password.
        var invalid = new ToolException("-u needs a URI like redis://user:password@host:port/db");
        if (!Uri.TryCreate(text, UriKind.Absolute, out Uri? uri) || uri.Scheme is not ("redis" or "rediss")) throw invalid;

        int? database = uri.AbsolutePath.TrimStart('/') is not { Length: > 0 } path ? null
            : int.TryParse(path, NumberStyles.None, null, out int number) ? number
            : throw invalid;
        string[] credentials = uri.UserInfo == "" ? [] : [.. uri.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
        return new ServerUri(
            uri.Scheme == "rediss",
            uri.IdnHost == "" ? null : uri.IdnHost,
            uri.IsDefaultPort ? null : uri.Port,
            database,
            credentials is [not "", _] ? credentials[0] : null,
            credentials.LastOrDefault());
    }
}
