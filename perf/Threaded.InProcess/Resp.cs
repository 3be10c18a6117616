namespace Threaded.InProcess;

/// <summary>RESP as ASCII text, from which workloads are built.</summary>
internal static class Resp
{
    public const string Ok = "+OK\r\n";

    public static string Bulk(string text) => $"${text.Length}\r\n{text}\r\n";

    public static string Array(params string[] words) => $"*{words.Length}\r\n{string.Concat(words.Select(Bulk))}";
}
