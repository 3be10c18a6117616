using Threaded.Protocol;

namespace Threaded.Configuration;

/// <summary>A path with <c>*</c>, <c>?</c> or <c>[…]</c> in any of its parts.</summary>
internal static class PathPattern
{
    public static bool HasWildcards(string path) => path.AsSpan().ContainsAny("*?[");

    /// <summary>The files and folders that match, in the order of their names.</summary>
    public static IEnumerable<string> Expand(string path)
    {
        if (Path.Exists(path)) return [path];
        if (!HasWildcards(path)) return [];
        byte[] name = ByteText.Encode(Path.GetFileName(path));
        return Expand(Path.GetDirectoryName(path) is { Length: > 0 } parent ? parent : ".")
            .Where(Directory.Exists)
            .SelectMany(folder => Directory.GetFileSystemEntries(folder).Order(StringComparer.Ordinal))
            .Where(entry => Glob.IsMatch(name, ByteText.Encode(Path.GetFileName(entry))));
    }
}
