using System.Security.Cryptography;

namespace Threaded.Cluster.Nodes;

/// <summary>What may name a node. All of it ends up in nodes.conf and CLUSTER NODES, whose separators it must not contain.</summary>
internal static class NodeNames
{
    public const int IdLength = 40;
    public const int LongestHost = 45;
    public const int LongestName = 255;

    public static string NewId() => RandomNumberGenerator.GetHexString(IdLength, lowercase: true);

    public static bool IsId(string text) => text.Length == IdLength && text.All(letter => char.IsAsciiDigit(letter) || char.IsAsciiLetterLower(letter));

    /// <summary>An IP address, or the DNS name that some deployments announce in its place. It may be empty, as may the others.</summary>
    public static bool IsHost(string text) => text.Length <= LongestHost && IsMadeOf(text, ".:-_%");

    public static bool IsHostname(string text) => text.Length <= LongestName && IsMadeOf(text, ".-");

    public static bool IsNickname(string text) => text.Length <= LongestName && IsMadeOf(text, ".-_/");

    private static bool IsMadeOf(string text, string punctuation) => text.All(letter => char.IsAsciiLetterOrDigit(letter) || punctuation.Contains(letter));
}
