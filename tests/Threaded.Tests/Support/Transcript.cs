namespace Threaded.Tests.Support;

internal static class Transcript
{
    /// <summary>Runs lines of the form <c>COMMAND args => reply</c>, each reply in <see cref="Reply.ToString"/>'s short form.</summary>
    public static void Expect(this RespClient client, string transcript)
    {
        foreach (string line in transcript.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries))
        {
            string[] sides = line.Split("=>", 2, StringSplitOptions.TrimEntries);
            Assert.Equal($"{sides[0]} => {sides[1]}", $"{sides[0]} => {client.Run(sides[0])}");
        }
    }
}
